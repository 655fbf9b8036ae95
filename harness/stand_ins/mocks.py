"""Answer and record a trial's calls to mocked MCP tools and commands."""

import asyncio
import shlex
from collections import Counter
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

from harness.grading.verifier.checks.match import matching
from harness.stand_ins import tools
from harness.stand_ins.actor import Actor, Json, StandInFailed
from harness.suites.model.mocks import CommandRule, Mocks
from harness.utils.threads import in_thread

_MAX_RECORD_CHARS = 32 * 2**20
_MAX_PLAYED_CALLS = 200


class MockService:
    def __init__(self, mocks: Mocks, actor: Actor) -> None:
        self.mocks, self._actor = mocks, actor
        self.calls: list[Json] = []
        """All calls, with `tool`, `input`, `output` and `verdict` as in Claude Code's evals."""
        self.aborted: str | None = None
        self.failure: Exception | None = None
        self._used = Counter[tuple[str, int]]()
        self._size = 0
        self._model_lock = asyncio.Lock()

    def list_tools(self, server: str) -> list[Json]:
        mock, listing = self.mocks.servers[server], []
        # `outputSchema` is left out, or clients would reject our text-only results.
        kept = ("title", "description", "inputSchema", "annotations")
        any_input = {"type": "object", "properties": {}, "additionalProperties": True}
        for name in sorted(mock.tools):
            saved = {k: v for k, v in mock.listed.get(name, {}).items() if k in kept and v}
            listing.append({"name": name, "inputSchema": any_input} | saved)
        return listing

    async def call_tool(self, server: str, tool: str, given: Json) -> Json:
        """Answer an MCP tool call and return its record. Raise if the mock itself fails."""
        call = {"tool": f"mcp__{server}__{tool}", "input": given}
        if not (mock := self.mocks.servers[server].tools.get(tool)):
            return self._add_call(call, f"No mock answers {tool}.", "unanswered")
        if broken := await in_thread(partial(tools.broken_expectation, mock, given)):
            return self._abort(call, broken)
        try:
            text = tools.fill_placeholders(mock.body, given, self.mocks.servers[server].fixtures)
        except tools.Unanswered as why:
            return self._add_call(call, f"No mock answers this call: {why}.", "unanswered")
        if not mock.played:
            return self._add_call(call, text, "tool_error" if mock.error else "ok")
        # Answer one call at a time, so that each answer is consistent with the earlier answers.
        async with self._model_lock:
            if len(self._actor.record.calls) >= _MAX_PLAYED_CALLS:
                raise StandInFailed(f"a trial may make at most {_MAX_PLAYED_CALLS} simulated calls")
            earlier = [c for c in self.calls if c["tool"].startswith(f"mcp__{server}__")]
            text = await tools.play(self._actor, mock, text, call, earlier)
            if mock.abort_when and text.startswith("ABORT:"):
                return self._abort(call, text.removeprefix("ABORT:").strip().rstrip("."))
            if text.startswith("ERROR:"):
                return self._add_call(call, text.removeprefix("ERROR:").strip(), "tool_error")
            return self._add_call(call, text, "ok")

    async def run_command(
        self, name: str, args: list[str], stdin: str, *, internal: bool
    ) -> CommandRule:
        """Return the first rule that matches a command, or a rule that reports a missing mock.

        `internal` marks a call by the agent's own program, which is neither counted nor recorded.
        """
        given: dict[str, Any] = {"command": shlex.join([name, *args]), "args": args}
        call = {"tool": name, "input": given | ({"stdin": stdin} if stdin else {})}
        for number, rule in enumerate(self.mocks.commands.get(name, ())):
            fits = await _matches(rule, args)
            if fits and self._used[name, number] != rule.times:
                if not internal:
                    self._used[name, number] += 1
                if not (rule.real or internal):
                    verdict = "tool_error" if rule.exit_code else "ok"
                    self._add_call(call, rule.stdout + rule.stderr, verdict)
                return rule
        message = f"{name}: no mock answers this call\n"
        if not internal:
            self._add_call(call, message, "unanswered")
        return CommandRule(stderr=message, exit_code=1)

    def note_absent_tool(self, tool: str, given: Json) -> None:
        """Record a call to an unmocked tool, which the agent rejected without contacting us."""
        self.calls.append(_record({"tool": tool, "input": given}, "It has no mock.", "unanswered"))

    def _abort(self, call: Json, why: str) -> Json:
        self.aborted = self.aborted or f"the mock of {call['tool']} ended the trial: {why}"
        return self._add_call(call, why, "abort")

    def _add_call(self, call: Json, output: str, verdict: str) -> Json:
        record = _record(call, output, verdict)
        self._size += len(str(record))
        if self._size > _MAX_RECORD_CHARS:
            raise StandInFailed(f"the calls and their answers exceed {_MAX_RECORD_CHARS >> 20} MiB")
        self.calls.append(record)
        return record


def _record(call: Json, output: str, verdict: str) -> Json:
    failed = {} if verdict == "ok" else {"isError": True}
    return {**call, "output": output, **failed, "verdict": verdict}


async def _matches(rule: CommandRule, args: list[str]) -> bool:
    if rule.pattern:
        return (await in_thread(partial(matching, [" ".join(args)], rule.pattern)))[0]
    rest = iter(args)
    return all(any(a == glob or fnmatchcase(a, glob) for a in rest) for glob in rule.args)
