// An OpenCode plugin that prints events, because `opencode run` omits sub-agents and running tools.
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
      // Print a running tool only once, because each update repeats all its earlier output.
      if (part?.state?.status === "running" && running.has(part.id)) return;
      if (part?.state?.status === "running") running.add(part.id);
      if (WANTED.includes(event.type)) process.stdout.write(JSON.stringify(event) + "\n");
    },
  };
};
