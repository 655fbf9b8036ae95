"""Drop drafted entries that could give a false lift or that `bench validate` would warn about."""

import json
import re
import tempfile
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from harness.diagnostics import Diagnostic
from harness.draft.prompt import references
from harness.draft.schema import DraftCase, Rejected, as_case, as_trigger, is_trigger, prompt_of
from harness.errors import BenchError
from harness.grading.verifier.checks.frozen_matcher.match import gives
from harness.grading.verifier.checks.match import regex
from harness.grading.verifier.errors import Ungradable
from harness.suites.checks.skill_use import asks_for_skill_use
from harness.suites.load import load_suite
from harness.suites.model.suite import Skill, Suite
from harness.suites.parse.load_file import text_of
from harness.suites.parse.values import Json
from harness.utils.files import place_all
from harness.utils.formatting import one_line

_COPIED_WORDS = 15
_STATED_ANSWER = re.compile(
    r"(?i)\b(?:(?:answer|solution|result)(?: is|:)|(?:it|that|answer|result) (?:should|must) be)"
    r"\W{1,4}(\w[\w./-]*\w)"
)
_FAULTLESS_CASE = DraftCase("plain", "What is six times seven?", "42")


@dataclass
class Draft:
    cases: list[DraftCase] = field(default_factory=list)
    triggers: list[Json] = field(default_factory=list)
    dropped: list[str] = field(default_factory=list)


class Vetter:
    def __init__(self, skill: Skill, existing: Suite | None, folder: Path) -> None:
        self.skill, self.draft, self._folder = skill, Draft(), folder
        self.prompts = [case.prompt for case in existing.cases] if existing else []
        self.queries = [trigger.prompt for trigger in existing.triggers] if existing else []
        self._ids = {case.id.casefold() for case in existing.cases} if existing else set[str]()
        texts = [text_of(skill.files["SKILL.md"]), *references(skill).values()]
        self._passages = {passage for text in texts for passage in _passages(text)}
        self._references = " ".join(texts[1:])
        self._skill_problems = set(self._problems(_FAULTLESS_CASE))

    def take(self, entry: Json, cases: int, triggers: int) -> None:
        """Add an entry to the draft or record why not. `cases` and `triggers` are the limits."""
        draft, name = self.draft, "An entry"
        try:
            name = f'"{one_line(prompt_of(entry), 60)}"'
            if is_trigger(entry):
                self._take_trigger(as_trigger(entry), triggers)
            elif len(draft.cases) < cases:
                parts: list[str] = []
                self._take_case(as_case(entry, parts), parts)
                draft.dropped += (f"From {name}: {part}." for part in parts)
        except Rejected as why:
            draft.dropped.append(f"{name}: {str(why).rstrip('.')}.")

    def _take_trigger(self, trigger: Json, limit: int) -> None:
        same_label = sum(
            t["should_trigger"] is trigger["should_trigger"] for t in self.draft.triggers
        )
        if same_label < limit / 2:
            self._check_prompt(trigger["query"], self.queries)
            self.draft.triggers.append(trigger)
            self.queries.append(trigger["query"])

    def _take_case(self, case: DraftCase, dropped: list[str]) -> None:
        self._check_prompt(case.question, self.prompts)
        if any(self._passages & _passages(text) for text in (case.question, *case.files.values())):
            raise Rejected("it copies a passage of the skill, which the baseline would then have")
        if any(self._names_the_skill(text) for text in case.files.values()):
            raise Rejected("one of its files names the skill")
        if " or " in case.question and _question_has_answer(case):
            # This is multiple choice. Repeating every choice would pass a check, but not the judge.
            case.rubric, case.ground_truth = [f"Chooses {case.ground_truth}", *case.rubric], ""
        if _question_has_answer(case) or _states_the_answer(case):
            raise Rejected("the question or a file holds the answer")
        known_text = " ".join([case.question, *case.files, text_of(self.skill.files["SKILL.md"])])
        for path in (str(check["path"]) for check in case.checks if "path" in check):
            if "*" not in path and path.rpartition("/")[2] not in known_text + self._references:
                raise Rejected(f"a check needs {path}, which neither it nor the skill names")
        for text in [text for text in case.rubric if asks_for_skill_use(text, self.skill)]:
            case.rubric.remove(text)
            dropped.append(f"{one_line(text, 80)!r}, which asks whether the skill was used")
        if any(_question_passes(check, case.question) for check in case.checks):
            raise Rejected("the question holds what a check looks for")
        if not (case.rubric or case.checks or case.ground_truth):
            raise Rejected("it has no item about the result")
        names = (f"{case.id}-{number}" if number > 1 else case.id for number in count(1))
        case.id = next(name for name in names if self._is_free(name))
        if problems := [
            found for found in self._problems(case) if found not in self._skill_problems
        ]:
            place = problems[0].place
            about_case = place.case or Path(place.file or "").name == "evals.json"
            raise Rejected(problems[0].message if about_case else str(problems[0]))
        self._ids.add(case.id.casefold())
        self.draft.cases.append(case)
        self.prompts.append(case.question)

    def _is_free(self, name: str) -> bool:
        return name.casefold() not in self._ids and not (self._folder / "files" / name).exists()

    def _check_prompt(self, prompt: str, known: list[str]) -> None:
        if self._names_the_skill(prompt):
            raise Rejected("it names the skill, which a user would not")
        if any(_words(prompt) == _words(other) for other in known):
            raise Rejected("the suite has it already")

    def _names_the_skill(self, text: str) -> bool:
        """Return whether the text refers to the skill. A plain word like `pdf` is not enough."""
        patterns = [r"SKILL\.md", r"\b(?:use|using|load|with) (?:the|this|your) skill\b"]
        for alias in self.skill.aliases:
            name, spaced = re.escape(alias), "[- ]".join(map(re.escape, alias.split("-")))
            patterns += [rf"(?<![\w/.-])[/$]{name}(?![\w/.-])", rf"\b{spaced}\W* skill\b"]
            if "-" in alias or "_" in alias:
                patterns.append(rf"(?<![\w-]){name}(?![\w-])")
            if "-" in alias:
                patterns.append(rf"\b(?:use|using|load) (?:the )?{spaced}\b")
        return bool(re.search("|".join(patterns), text, re.IGNORECASE))

    def _problems(self, case: DraftCase) -> list[Diagnostic]:
        """Load the case as a suite of its own, and return the loader's warnings or error."""
        with tempfile.TemporaryDirectory() as scratch:
            try:
                text = json.dumps({"cases": [case.to_json("evals/")]}, allow_nan=False).encode()
                place_all({"evals.json": text}, Path(scratch))
                place_all(case.stored_files, Path(scratch, "evals"))
                suite = load_suite(self.skill.root, evals=Path(scratch, "evals.json"))
            except (BenchError, OSError, ValueError) as error:
                return [Diagnostic.of(error)]
            return list(suite.diagnostics)


def _question_has_answer(case: DraftCase) -> bool:
    return bool(case.ground_truth) and gives(case.question, case.ground_truth[:200])


def _states_the_answer(case: DraftCase) -> bool:
    """Look for "the answer is X". A bare X in a file is fine, as the task may be to find it."""
    operands = (str(check.get(key, "")) for check in case.checks for key in ("value", "pattern"))
    graded = " ".join([case.ground_truth, *case.rubric, *operands]).casefold()
    said = (
        v for text in (case.question, *case.files.values()) for v in _STATED_ANSWER.findall(text)
    )
    return any(re.search(r"[\d/_-]", value) and value.casefold() in graded for value in said)


def _question_passes(check: Json, question: str) -> bool:
    """Return whether an agent could pass a check by repeating the question."""
    value, pattern = check.get("value"), check.get("pattern")
    if "target" in check or check.get("match", "contains") != "contains":
        return False
    if check["type"] in ("contains", "answer") and value is not None:
        return str(value).casefold() in question.casefold()
    try:
        flags = str(check.get("flags", ""))
        return check["type"] == "regex" and regex(question, str(pattern), flags, count=None)[0]
    except (Ungradable, ValueError, KeyError):
        return False  # The suite loader reports the invalid pattern later.


def _words(text: str) -> list[str]:
    return re.findall(r"\w+", text.casefold())


def _passages(text: str) -> set[tuple[str, ...]]:
    words = _words(text)
    return {tuple(words[n : n + _COPIED_WORDS]) for n in range(len(words) - _COPIED_WORDS + 1)}
