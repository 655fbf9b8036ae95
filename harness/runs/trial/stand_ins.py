"""Set up one trial's simulated user and mocks, and collect their results."""

import secrets
from dataclasses import dataclass, replace
from functools import partial

from harness.agents.base import Agent
from harness.agents.trajectory.model import Action
from harness.agents.trajectory.transcript import Transcript
from harness.gateway.serve.grant import Grant
from harness.gateway.serve.server import Gateway
from harness.grading.choose_judge import Judge
from harness.grading.verifier.checks.targets import compact
from harness.results.endings import Ending, TrialEnd
from harness.results.model import Lack
from harness.sandboxes.base import HOME, Job, Process
from harness.stand_ins.actor import Actor
from harness.stand_ins.mocks import MockService
from harness.stand_ins.serve import command_files, serve
from harness.stand_ins.user import User
from harness.tasks.read import Task
from harness.utils.locations import PACKAGE

OURS = f"{HOME}/.bench"
"""The folder for skill-lift's own files in a sandbox."""
_SCRIPT = f"{OURS}/converse.sh"
COMMANDS = f"{OURS}/bin"
HISTORY = f"{OURS}/history.jsonl"
_MAX_REPORTED = 20
_SHORTENED_CHARS = 60


class Dialogue:
    def __init__(self, agent: Agent, user: User) -> None:
        self._agent, self.user = agent, user
        self._mark = secrets.token_hex(16)
        self._command, self._prompt = list[str](), ""
        self.exit_code: int | None = None
        """The agent's exit code, once it has ended its turn."""

    def around(self, job: Job) -> Job:
        """Wrap the job in a script that waits for each of the user's messages."""
        self._command, self._prompt = list(job.command), (job.stdin or b"").decode()
        files = {**job.files, _SCRIPT: PACKAGE / "runs" / "inside" / "converse.sh"}
        # With -p, bash ignores any BASH_ENV that the case sets.
        return replace(job, command=["bash", "-p", _SCRIPT, self._mark], stdin=None, files=files)

    def ends_turn(self, line: bytes) -> bool:
        mark, _, code = line.partition(b" ")
        if ends := mark == self._mark.encode() and code.isdigit():
            self.exit_code = int(code)
        return ends

    async def begin(self, process: Process) -> None:
        await self._send(process, self._command, self._prompt)

    async def go_on(self, process: Process, session_id: str, message: str) -> None:
        await self._send(process, self._agent.resume(self._command, session_id) or [], message)

    async def end_turn(self, process: Process) -> None:
        await process.send(b"0\0")

    async def _send(self, process: Process, command: list[str], message: str) -> None:
        self.exit_code = None
        parts = (str(len(command)), *command, message)
        await process.send("".join(part.replace("\0", "") + "\0" for part in parts).encode())


@dataclass(frozen=True)
class StandIns:
    task: Task
    actor: Actor
    mocks: MockService
    dialogue: Dialogue | None

    @classmethod
    def of(
        cls, task: Task, agent: Agent, gateway: Gateway, grant: Grant, judge: Judge | None
    ) -> "StandIns":
        complete = partial(gateway.complete, judge.model) if judge else None
        actor = Actor(complete, gateway.new_record(judging=True))
        mocks = MockService(task.mocks, actor)
        grant.mocks = partial(serve, mocks) if task.mocks else None
        talk = task.conversation
        dialogue = Dialogue(agent, User(talk, task.instruction, actor)) if talk.goes_on else None
        return cls(task, actor, mocks, dialogue)

    def added_to(self, job: Job, port: int, token: str, agent_dir: str) -> Job:
        files = {**job.files, **command_files(self.task.mocks, COMMANDS, port, token, agent_dir)}
        if history := self.task.conversation.history:
            files[HISTORY] = history.encode("utf-8", "replace")
        job = replace(job, files=files)
        return self.dialogue.around(job) if self.dialogue else job

    @property
    def ending(self) -> TrialEnd | None:
        if self.mocks.aborted:
            return TrialEnd(Ending.MOCK_ABORTED, self.mocks.aborted)
        return TrialEnd.of_stand_in("a mock", self.mocks.failure) if self.mocks.failure else None

    def reconcile(self, transcript: Transcript) -> None:
        """Normalise MCP tool names across agents, and record the calls that reached no mock."""
        mocked, package = self.task.mocks.servers, self.task.package
        real = dict.fromkeys(package.mcp_servers if package else (), ())
        transcript.name_mcp_tools({name: s.tools for name, s in mocked.items()} or real)
        known = {f"mcp__{name}__{tool}" for name, s in mocked.items() for tool in s.tools}
        actions = [action for call in transcript.tool_calls for action in call.extra.actions]
        self._restore_long_names(actions, known)
        known |= {call["tool"] for call in self.mocks.calls}
        for action in actions:
            if mocked and action.tool.startswith("mcp__") and action.tool not in known:
                self.mocks.note_absent_tool(action.tool, action.input)

    def _restore_long_names(self, actions: list[Action], known: set[str]) -> None:
        """Restore tool names that the agent shortened, using the calls that the mock received."""
        named = {action.tool for action in actions}
        arrived = [c for c in self.mocks.calls if c["tool"] in known and c["tool"] not in named]
        for action in actions:
            shortened = action.tool not in known and len(action.tool) >= _SHORTENED_CHARS
            if shortened and (alike := [c for c in arrived if c["input"] == action.input]):
                arrived.remove(alike[0])
                action.tool = alike[0]["tool"]

    def unanswered(self) -> list[Lack]:
        names = (
            call["input"]["command"]
            if call["tool"] in self.task.mocks.commands
            else f"{call['tool']} {compact(call['input'])}"
            for call in self.mocks.calls
            if call["verdict"] == "unanswered"
        )
        short = dict.fromkeys(" ".join(name.split())[:200] for name in names)
        return [Lack(kind="mock", name=name) for name in short][:_MAX_REPORTED]
