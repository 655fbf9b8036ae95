// An OpenCode plugin. `opencode run` prints nothing of sub-agents, nor of a tool that still runs.
const WANTED = [
  "session.created",
  "session.error",
  "session.idle",
  "message.updated",
  "message.part.updated",
];

export const Events = async () => {
  const running = new Set();
  return {
    event: async ({ event }) => {
      const part = event.properties?.part;
      // Each chunk of a command's output would repeat all before it.
      if (part?.state?.status === "running" && running.has(part.id)) return;
      if (part?.state?.status === "running") running.add(part.id);
      if (WANTED.includes(event.type)) process.stdout.write(JSON.stringify(event) + "\n");
    },
  };
};
