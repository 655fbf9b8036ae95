"""Watch a running agent, stop it when necessary, and decide how its trial ended."""

import asyncio
import contextlib
import json
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from harness.agents.trajectory.transcript import Transcript
from harness.gateway.metering.record import ProviderFailure, Record
from harness.redaction import Secrets
from harness.results.endings import Ending, TrialEnd
from harness.runs.trial.stand_ins import Dialogue, StandIns
from harness.runs.workspace.snapshot import files_in
from harness.sandboxes.base import MAX_OUTPUT_BYTES, Exit, Output, Process
from harness.stand_ins.actor import StandInFailed
from harness.tasks.read import Task
from harness.utils.threads import in_thread

_POLL_SEC = 0.2
# How long an agent may linger after it has said that it is done.
_EXIT_GRACE_SEC = 5.0
# If the provider has been silent for this long at a timeout, the timeout is the provider's fault.
_STALL_SEC = 60.0


class Supervisor:
    def __init__(
        self,
        task: Task,
        transcript: Transcript,
        record: Record,
        secrets: Secrets,
        stand_ins: StandIns,
        *,
        called: bool = False,
    ) -> None:
        """Set `called` if the prompt invokes the skill explicitly, so the agent must load it."""
        self._called, self._stand_ins, self._dialogue = called, stand_ins, stand_ins.dialogue
        self._task, self._transcript = task, transcript
        self._record, self._secrets = record, secrets
        self._wake_up = asyncio.Event()
        self._calls_per_message: int | None = None
        self.output = Output(self._read)

    def _read(self, line: bytes) -> None:
        ends_turn = self._dialogue and self._dialogue.ends_turn(line)
        self._transcript.feed(line)
        if self._triggered or ends_turn:
            self._wake_up.set()

    @property
    def _triggered(self) -> bool:
        task = self._task
        return task.stop_on_skill and not task.aliases.isdisjoint(self._transcript.skills_loaded)

    def _read_first_request(self) -> None:
        if body := self._record.first_request:
            self._record.first_request = None
            self._transcript.read_first_request("\n".join(_strings(json.loads(body))) + "\n")

    async def follow(self, process: Process) -> TrialEnd:
        started = busy_at = time.monotonic()
        cut_short = None
        exited = asyncio.ensure_future(process.wait())
        exited.add_done_callback(lambda _: self._wake_up.set())
        dialogue, self._calls_per_message = self._dialogue, self._record.max_calls
        try:
            if dialogue:
                await dialogue.begin(process)
            while not exited.done():
                self._wake_up.clear()
                self._read_first_request()
                now = time.monotonic()
                if not self._transcript.finished or self._record.at_provider:
                    busy_at = now
                cut_short = self._reason_to_stop(now - started)
                over = bool(cut_short or self._record.failure)
                lingers = now - busy_at > _EXIT_GRACE_SEC
                if dialogue and not over and dialogue.exit_code is not None:
                    try:
                        over = not await self._next_turn(dialogue, process)
                    except (ProviderFailure, StandInFailed) as error:
                        over, cut_short = True, TrialEnd.of_stand_in("the played user", error)
                elif dialogue and not over and lingers:
                    await dialogue.end_turn(process)
                    busy_at = now
                if over or (lingers and not dialogue):
                    await process.kill()
                    break
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_POLL_SEC):
                        await self._wake_up.wait()
            ended = await exited
        finally:
            exited.cancel()
        if dialogue and dialogue.exit_code is not None:
            ended = replace(ended, code=dialogue.exit_code)
        self._read_first_request()
        stderr = self._secrets.redact(bytes(self.output.stderr)).decode("utf-8", "replace")
        self._transcript.read_stderr(stderr)
        # An agent that called its model only once cannot have seen a tool's result.
        used_tools = len(self._record.calls) > 1 and not self._task.stop_on_skill
        if folder := self._transcript.sub_agent_logs or (used_tools and self._transcript.own_logs):
            logs = await files_in(process, folder, ".jsonl")
            await in_thread(lambda: self._transcript.add_logs(logs))
        return self._outcome(ended, self._settled() or cut_short)

    async def _next_turn(self, dialogue: Dialogue, process: Process) -> bool:
        """Send the user's next message if the turn ended well, and return whether one was sent."""
        transcript = self._transcript
        if self._outcome(Exit(0), None).ending is not Ending.FINISHED:
            return False
        if not (message := await dialogue.user.reply_to(transcript.final_answer)):
            return False
        transcript.next_turn(message)
        if more := self._calls_per_message:
            self._record.max_calls = len(self._record.answered) + more
        await dialogue.go_on(process, transcript.session_id or "", message)
        return True

    def _settled(self) -> TrialEnd | None:
        """Return the trial's ending if that is already decided while the agent still runs."""
        if self._triggered or self._record.out_of_calls:
            return TrialEnd(Ending.SKILL_LOADED if self._triggered else Ending.OUT_OF_TURNS)
        return self._stand_ins.ending

    def _reason_to_stop(self, elapsed: float) -> TrialEnd | None:
        if self.output.overflowed:
            cause = f"the agent printed over {MAX_OUTPUT_BYTES >> 20} MiB"
            return TrialEnd(Ending.LIMIT_REACHED, cause)
        waited = self._record.waiting.seconds + self._stand_ins.actor.busy.seconds
        late = elapsed > self._task.timeout_sec + waited and not self._transcript.finished
        return self._settled() or (self._timeout() if late else None)

    def _timeout(self) -> TrialEnd:
        """Classify a timeout. It counts against the agent only if the provider was not at fault."""
        record, limit = self._record, self._task.timeout_sec
        if not record.calls:
            return TrialEnd(Ending.AGENT_FAILED, f"the agent called no model within {limit:g} s")
        advice = "If the model is only slow, raise --timeout"
        if record.silent_sec > min(_STALL_SEC, limit / 2):
            cause = f"the provider sent nothing for {record.silent_sec:.0f} s. {advice}"
            return TrialEnd(Ending.PROVIDER_OUTAGE, cause)
        if not record.answered:
            cause = f"the model gave no first reply within {limit:g} s. {advice}"
            return TrialEnd(Ending.PROVIDER_SLOW, cause)
        if record.answering_sec > limit / 2:
            cause = f"the model took {record.answering_sec:.0f} s of the {limit:g} s. {advice}"
            return TrialEnd(Ending.PROVIDER_SLOW, cause)
        if self._task.stop_on_skill:
            return TrialEnd(Ending.UNDECIDED, f"the agent had not decided within {limit:g} s")
        late = "the agent's background work" if self._transcript.replied else "the agent"
        return TrialEnd(Ending.TIMED_OUT, f"{late} did not finish within {limit:g} s")

    def _outcome(self, ended: Exit, cut_short: TrialEnd | None) -> TrialEnd:
        transcript = self._transcript
        if (failure := self._record.last_failure) and not self._triggered:
            return TrialEnd.of(failure)
        answered = self._record.answered
        if answered and answered[-1].declined and not self._triggered:
            cause = f"{answered[-1].model} refused to answer"
            return TrialEnd(Ending.PROVIDER_REFUSED, cause)
        if ended.limit and not transcript.finished:
            return TrialEnd(Ending.LIMIT_REACHED, f"the sandbox reached its {ended.limit} limit")
        if not cut_short and (transcript.error or not (transcript.finished or transcript.replied)):
            tail = self.output.tail(self._secrets.redact)
            cause = transcript.error or f"exit {ended.code}: {tail}"
            return TrialEnd(Ending.AGENT_FAILED, f"the agent failed: {cause}")
        # A skill that runs in a sub-agent does not appear in the main agent's steps.
        forks = self._called and "context" in self._task.front_matter(self._task.invoke or "")
        if self._called and not (transcript.skills_loaded or forks):
            cause = f"--invoke called {self._task.invoke}, and the agent did not load it"
            return TrialEnd(Ending.SKILL_NOT_LISTED, cause)
        listed = transcript.skills_listed
        # If the prompt only asks for the skill in words, the agent must have that skill listed.
        asked_for = set() if self._called else set(filter(None, [self._task.invoke]))
        if listed is not None and (missing := (self._task.skills_due() | asked_for) - listed):
            return TrialEnd(
                Ending.SKILL_NOT_LISTED,
                f"the agent did not list the skill {min(missing)}. Check `name` and `description` "
                "in the front matter of SKILL.md.",
            )
        ending = Ending.OUT_OF_TURNS if transcript.out_of_turns else Ending.FINISHED
        return cut_short or TrialEnd(ending)


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _strings(part)
