"""The `llm_judge` scorer. The score is the fraction of rubric items that the judge passes."""

import asyncio
import contextlib
import re
from collections.abc import AsyncIterator, Mapping
from pathlib import Path
from typing import Any

from harness.errors import BenchError
from harness.grading.verifier.errors import Ungradable
from harness.grading.verifier.evidence.collect import clip
from harness.unit.benchmarks.read import BenchmarkTask
from harness.unit.scorers.base import Score, Scorer, ScorerContext, as_text, mean_score, required
from harness.utils.threads import in_thread

_MAX_CHARS = 60_000
_AGREES = "The final answer agrees with the reference."


def llm_judge(task: BenchmarkTask, folder: Path) -> Scorer:
    from harness.grading.verifier.judge.client import judge

    expected = task.expected_output
    reference = {} if expected.value is None else {"reference": as_text(expected.value)}
    default = [_AGREES] if reference else None
    prompts = required(expected.judge_prompt or default, "judgePrompt")
    rubric = [item for prompt in prompts for item in _rubric_items(prompt)]
    asked = {"description": task.description, "input": clip(as_text(task.input_data), _MAX_CHARS)}

    async def score(output: Any, context: ScorerContext) -> Score:
        loop = asyncio.get_running_loop()
        evidence = {"final_answer": clip(as_text(output), _MAX_CHARS)}
        document = {"task": asked, **reference, "evidence": evidence}

        def ask(request: dict[str, Any]) -> str:
            assert context.ask_judge  # A plan that uses this scorer always has a judge.
            return asyncio.run_coroutine_threadsafe(context.ask_judge(request), loop).result()

        votes = await in_thread(lambda: judge(document, rubric, ask), abandon=True)
        if unsure := [vote.evidence for vote in votes if vote.cannot_tell]:
            raise Ungradable(f"the judge cannot tell: {unsure[0]}")
        return mean_score([(vote.passed, vote.evidence) for vote in votes])

    return score


def _rubric_items(prompt: str) -> list[str]:
    """Split a prompt's list into rubric items, each prefixed with the text before the list."""
    lead, *entries = re.split(r"(?m)^[ \t]*(?:[-*]|\d+[.)])[ \t]+", prompt)
    return [f"{lead.strip()} {entry.strip()}".strip() for entry in entries] or [prompt]


class Judge:
    """The judge for one evaluation. Creating it finds its credential, but calls no model."""

    def __init__(self, name: str | None, temperature: float | None, env: Mapping[str, str]) -> None:
        from harness.gateway.metering.record import Record
        from harness.grading.choose_judge import DEFAULT_JUDGE, find_model

        try:
            self.model = find_model(name or DEFAULT_JUDGE, env)
        except BenchError as error:
            advice = "To use another model, set `llm.model`."
            raise BenchError(f"llm_judge needs a model. {error} {advice}") from error
        self.record = Record()
        self._options = {} if temperature is None else {"temperature": temperature}

    @contextlib.asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        from harness.runs.judge.client import open_asker

        async with open_asker(self.model) as self._complete:
            yield

    async def ask(self, request: dict[str, Any]) -> str:
        from harness.gateway.metering.record import ProviderFailure

        try:
            reply = await self._complete(self.model, request | self._options, self.record)
        except ProviderFailure as failure:
            raise Ungradable(f"the judge {failure}") from failure
        return "".join(choice["message"]["content"] or "" for choice in reply["choices"][:1])
