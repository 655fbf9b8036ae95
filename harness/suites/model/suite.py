"""Skills, cases and suites, in the form that every suite format is read into."""

import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from harness.diagnostics import Diagnostic, as_text
from harness.grading.verifier.case_file import Params, accepted_values, may_ask_judge
from harness.suites.model.conversation import Conversation
from harness.suites.model.mocks import Mocks
from harness.suites.model.package import Package

DEFAULT_TIMEOUT_SEC = 300
DEFAULT_SKILL_MOUNT_DIR = "/skills"


@dataclass(frozen=True)
class Skill:
    root: Path
    name: str
    """The name that the skill is installed under. It is safe to use as a folder name."""
    aliases: frozenset[str]
    """Every name that a suite or an agent may use for the skill, including `name`."""
    description: str
    files: dict[str, Path | bytes]
    """The files that an agent gets, by relative path, without the suite and earlier results."""
    project: Path = Path()
    """The project's folder. An agent never gets a file from outside it."""
    linked: dict[str, Path] = field(default_factory=dict)
    """The files outside the skill's folder that it links to, by their path in the project."""
    place: str | None = None
    """The skill's path in the project, if it must be installed there for its links to work."""
    plugin_place: str | None = None
    """The path of the skill's plugin in the project, if the skill uses `CLAUDE_PLUGIN_ROOT`."""
    only_by_user: bool = False
    """Whether only a user can call the skill, so that an agent never loads it by itself."""
    mocked_servers: tuple[str, ...] = ()
    """The MCP servers that the case being read mocks. A call to one is not a use of the skill."""

    @property
    def name_pattern(self) -> str:
        return f"(?:{'|'.join(map(re.escape, sorted(self.aliases)))})"

    @property
    def contents(self) -> list[tuple[str, Path | bytes]]:
        return [*self.files.items(), *((f"/{name}", file) for name, file in self.linked.items())]


@dataclass(frozen=True)
class RubricItem:
    """A statement that the judge finds true or false."""

    text: str
    weight: float = 1.0
    skill_use: bool = False
    """Whether the item asks if the skill was used, which the baseline cannot pass."""
    with_only: bool = False
    """If true, the item is reported but not scored in a run that has a baseline."""
    votes: int = 1
    """How often the judge is asked. The majority decides, and a tie fails."""
    focus: str | dict[str, str] | None = None
    """The only evidence that the judge sees: a target from `verifier/checks/targets.py`."""
    reference: str | None = None
    """A reference answer that replaces the case's reference for this item."""
    turn: int | None = None
    """The judge sees the conversation only up to this turn's answer."""


@dataclass(frozen=True)
class Check:
    """A test whose `type` and `params` are those of `verifier/checks/`."""

    type: str
    params: Params
    text: str
    weight: float = 1.0
    """A check of weight 0 is reported but not scored."""
    skill_use: bool = False
    with_only: bool = False


def as_stored(item: Check | RubricItem) -> dict[str, Any]:
    """Return the item as a dict. An unset `turn` is left out, so that old digests still match."""
    return {key: value for key, value in asdict(item).items() if key != "turn" or value}


@dataclass(frozen=True)
class AgentSettings:
    """The settings that a case needs. An agent that does not support one of them skips the case."""

    max_turns: int | None = None
    allowed_tools: tuple[str, ...] | None = None
    append_system_prompt: str | None = None


@dataclass(frozen=True)
class Case:
    id: str
    prompt: str
    rubric: tuple[RubricItem, ...] = ()
    checks: tuple[Check, ...] = ()
    reference: str | None = None
    """A good answer, or a description of one. Only the judge reads it."""
    fixtures: dict[str, Path | bytes] = field(default_factory=dict)
    """Files that the agent starts with, by their path in the workspace."""
    env: dict[str, str] = field(default_factory=dict)
    timeout_sec: float = DEFAULT_TIMEOUT_SEC
    tags: tuple[str, ...] = ()
    target: str | None = None
    """The part of a package that the case tests: `skill:NAME`, `hook:EVENT` or `agent:NAME`."""
    skip: str | None = None
    """The reason why the case cannot run. It is reported as skipped, and the other cases run."""
    runs: int | None = None
    model: str | None = None
    """The model that the case asks for. The command line overrides it, and overrides `runs` too."""
    agent: AgentSettings = field(default_factory=AgentSettings)
    setup_script: bytes | None = None
    """A Bash script that runs in the workspace before the agent starts, in both arms."""
    test_files: dict[str, Path | bytes] = field(default_factory=dict)
    """Files that the checks need, such as scripts, by path under the task's `tests/files/`."""
    all_or_nothing: bool = False
    """The reward is 1 only if every scored item passes, and a failed check skips the judge."""
    name: str | None = None
    """An optional title. `--case` accepts the title or the id."""
    commands: tuple[str, ...] = ()
    """The shell commands in the case's setup and checks."""
    skills: tuple[str, ...] = ()
    """The skills that the case expects the agent to load."""
    invokes: str | None = None
    """The skill that `--invoke` calls for this case."""
    conversation: Conversation = field(default_factory=Conversation)
    mocks: Mocks = field(default_factory=Mocks)
    skip_cause: str | None = None
    """`skip` without its file names. Cases with the same cause share one warning."""

    @property
    def said(self) -> str:
        """Return the prompt and the scripted turns as one text."""
        return "\n\n".join((self.prompt, *self.conversation.turns))

    @property
    def plays_parts(self) -> bool:
        """Return whether the judge's model must play the user or a mock."""
        return bool(self.conversation.user) or self.mocks.needs_model

    @property
    def answers(self) -> list[str]:
        """Return every value that one of the case's ground truths accepts."""
        truths = (check.params for check in self.checks if check.type == "answer")
        return [value for params in truths for value in accepted_values(params)]

    @property
    def has_rubric(self) -> bool:
        """Return whether only a judge can grade the case. `"match": "judge"` counts as a rubric."""
        return bool(self.rubric) or any(c.params.get("match") == "judge" for c in self.checks)

    @property
    def uses_judge(self) -> bool:
        """Return whether the run's judge, if it has one, takes part in grading the case."""
        return bool(self.rubric) or any(may_ask_judge(c.type, c.params) for c in self.checks)

    @property
    def needs_judge(self) -> bool:
        """Return whether the case cannot run without a model that judges or plays parts."""
        return self.has_rubric or self.plays_parts

    @property
    def stand_ins(self) -> dict[str, Any]:
        """Return the conversation and the mocks in their stored form, leaving out empty ones."""
        parts = {"conversation": self.conversation, "mocks": self.mocks}
        dumped = {n: p.model_dump(mode="json", exclude_defaults=True) for n, p in parts.items()}
        return {name: part for name, part in dumped.items() if part}

    @property
    def scored(self) -> list[RubricItem | Check]:
        items: list[RubricItem | Check] = [*self.checks, *self.rubric]
        return [item for item in items if item.weight > 0]


@dataclass(frozen=True)
class Trigger:
    """A prompt that should, or should not, make an agent load the skill."""

    id: str
    prompt: str
    should_trigger: bool
    tags: tuple[str, ...] = ()


@dataclass(frozen=True)
class Suite:
    skill: Skill
    cases: tuple[Case, ...]
    sources: tuple[Path, ...]
    """The files that hold the cases, and therefore the answers."""
    folder: Path
    """The folder that is searched for a Dockerfile and a requirements.txt."""
    judge_model: str | None = None
    skill_mount_dir: str = DEFAULT_SKILL_MOUNT_DIR
    warnings: tuple[str, ...] = ()
    """`diagnostics` as text. Use `with_diagnostics` to change both."""
    triggers: tuple[Trigger, ...] = ()
    package: Package | None = None
    """The package or plugin under test, if any. `skill` then represents the whole package."""
    diagnostics: tuple[Diagnostic, ...] = ()
    has_rubric: bool = False
    """It stays true when cases are left out, so that a case is graded alike in any selection."""

    def __post_init__(self) -> None:
        if any(case.has_rubric and not case.skip for case in self.cases):
            object.__setattr__(self, "has_rubric", True)
        # Callers of the public API may pass `warnings` alone.
        typed = set(as_text(self.diagnostics))
        untyped = (Diagnostic("other", text) for text in self.warnings if text not in typed)
        object.__setattr__(self, "diagnostics", (*self.diagnostics, *untyped))
        object.__setattr__(self, "warnings", tuple(as_text(self.diagnostics)))

    def with_diagnostics(self, diagnostics: Iterable[Diagnostic]) -> "Suite":
        return replace(self, diagnostics=tuple(diagnostics), warnings=())
