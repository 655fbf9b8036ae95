"""Scores an output by the share of a rubric's items that the judge passes."""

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
from harness.unit.scorers.base import Score, Scorer, ScorerContext, as_text, needed, share
from harness.utils.threads import in_thread

_MAX_CHARS = 60_000
_AGREES = "The final answer agrees with the reference."


def llm_judge(task: BenchmarkTask, folder: Path) -> Scorer:
    from harness.grading.verifier.judge.client import judge

    expected = task.expected_output
    reference = {} if expected.value is None else {"reference": as_text(expected.value)}
    prompts = needed(expected.judge_prompt or [_AGREES] * bool(reference), "judgePrompt")
    rubric = [item for prompt in prompts for item in _items(prompt)]
    asked = {"description": task.description, "input": clip(as_text(task.input_data), _MAX_CHARS)}

    async def score(output: Any, context: ScorerContext) -> Score:
        loop = asyncio.get_running_loop()
        evidence = {"final_answer": clip(as_text(output), _MAX_CHARS)}
        document = {"task": asked, **reference, "evidence": evidence}

        async def answer(request: dict[str, Any]) -> str:
            return await context.ask_judge(request)

        def ask(request: dict[str, Any]) -> str:
            return asyncio.run_coroutine_threadsafe(answer(request), loop).result()

        votes = await in_thread(lambda: judge(document, rubric, ask), abandon=True)
        return share([(vote.passed, vote.evidence) for vote in votes])

    return score


def _items(prompt: str) -> list[str]:
    """A list gives an item for each entry, under the words that lead up to it."""
    lead, *entries = re.split(r"(?m)^[ \t]*(?:[-*]|\d+[.)])[ \t]+", prompt)
    return [f"{lead.strip()} {entry.strip()}".strip() for entry in entries] or [prompt]


class Judging:
    """The judge of one evaluation. Making one finds its credential, and calls no model."""

    def __init__(self, name: str | None, temperature: float | None, env: Mapping[str, str]) -> None:
        from harness.gateway.metering.record import Record
        from harness.grading.choose_judge import DEFAULT_JUDGE, find_model

        try:
            self.model = find_model(name or DEFAULT_JUDGE, env)
        except BenchError as error:
            raise BenchError(
                f"llm_judge needs a model. {error} The setting `llm.model` names another."
            ) from error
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
