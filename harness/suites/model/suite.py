"""What every suite format is read into."""

import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from harness.diagnostics import Diagnostic, as_text
from harness.grading.verifier.case_file import Params
from harness.suites.model.conversation import Conversation
from harness.suites.model.mocks import Mocks
from harness.suites.model.package import Package

DEFAULT_TIMEOUT_SEC = 300
DEFAULT_SKILL_MOUNT_DIR = "/skills"


@dataclass(frozen=True)
class Skill:
    root: Path
    name: str
    """The name that it is installed under. Safe as one path segment."""
    aliases: frozenset[str]
    """Every name that a suite or an agent may know it by, `name` included."""
    description: str
    files: dict[str, Path | bytes]
    """What an agent gets, by relative path. The suite and earlier results are not here."""
    project: Path = Path()
    """No file from outside it is given to an agent."""
    linked: dict[str, Path] = field(default_factory=dict)
    """What it links to outside its folder, by path in the project."""
    place: str | None = None
    """Its own path in the project, if it must be installed there for its links to work."""
    plugin_place: str | None = None
    """That of its plugin, if it uses `CLAUDE_PLUGIN_ROOT`."""
    only_by_user: bool = False
    """An agent never loads it of its own accord."""
    mocked_servers: tuple[str, ...] = ()
    """While a case is read: the MCP servers that its baseline has too."""

    @property
    def name_pattern(self) -> str:
        """Matches any of its aliases."""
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
    """It asks whether the skill was used, so the baseline cannot pass it."""
    with_only: bool = False
    """In a run that has a baseline, it is reported but not scored."""
    votes: int = 1
    """How often the judge is asked. The majority decides, and a tie fails."""
    focus: str | dict[str, str] | None = None
    """The only evidence that the judge sees: a target from `verifier/checks/targets.py`."""
    reference: str | None = None
    """Takes the place of the case's, for this item."""
    turn: int | None = None
    """The judge sees the conversation only up to this turn's answer."""


@dataclass(frozen=True)
class Check:
    """A test that needs no judge. `type` and `params` are those of `verifier/checks/`."""

    type: str
    params: Params
    text: str
    weight: float = 1.0
    """A check of weight 0 is reported but not scored."""
    skill_use: bool = False
    with_only: bool = False


def as_stored(item: Check | RubricItem) -> dict[str, Any]:
    """With no `turn` unless it names one, since earlier runs know a case by its digest."""
    return {key: value for key, value in asdict(item).items() if key != "turn" or value}


@dataclass(frozen=True)
class AgentSettings:
    """How a case wants its agent started. An agent that cannot honour one skips the case."""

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
    """What a package's case is about: `skill:NAME`, `hook:EVENT` or `agent:NAME`."""
    skip: str | None = None
    """Why it cannot be run. It is reported as skipped, and the others go on."""
    runs: int | None = None
    model: str | None = None
    """Like `runs`, it gives way to the command line's."""
    agent: AgentSettings = field(default_factory=AgentSettings)
    setup_script: bytes | None = None
    """Bash, run in the workspace before the agent starts, in both arms."""
    test_files: dict[str, Path | bytes] = field(default_factory=dict)
    """What checks need, such as a script, by path under the task's `tests/files/`."""
    all_or_nothing: bool = False
    """The reward is 1 only if every scored item passes, and a failed check skips the judge."""
    name: str | None = None
    """A title beside the id. `--case` takes either."""
    commands: tuple[str, ...] = ()
    """The lines of shell in its set-up and its checks."""
    skills: tuple[str, ...] = ()
    """Those that it expects to be loaded."""
    invokes: str | None = None
    """The skill that `--invoke` calls for it."""
    conversation: Conversation = field(default_factory=Conversation)
    mocks: Mocks = field(default_factory=Mocks)

    @property
    def said(self) -> str:
        """All that its user is sure to say."""
        return "\n\n".join((self.prompt, *self.conversation.turns))

    @property
    def plays_parts(self) -> bool:
        """The judge's model plays its user or one of its mocks."""
        return bool(self.conversation.user) or self.mocks.needs_model

    @property
    def needs_judge(self) -> bool:
        return bool(self.rubric) or self.plays_parts

    @property
    def stand_ins(self) -> dict[str, Any]:
        """Its conversation and mocks as they are stored. Empty if it has neither."""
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
    """The files that hold the cases, and so the answers."""
    folder: Path
    """Where a Dockerfile and a requirements.txt are looked for."""
    judge_model: str | None = None
    skill_mount_dir: str = DEFAULT_SKILL_MOUNT_DIR
    warnings: tuple[str, ...] = ()
    """`diagnostics` as text. Use `with_diagnostics` to change both."""
    triggers: tuple[Trigger, ...] = ()
    package: Package | None = None
    """Set for a package or a plugin. `skill` then stands for the whole of it."""
    diagnostics: tuple[Diagnostic, ...] = ()

    def __post_init__(self) -> None:
        # Callers of the public API may pass `warnings` alone.
        typed = set(as_text(self.diagnostics))
        untyped = (Diagnostic("other", text) for text in self.warnings if text not in typed)
        object.__setattr__(self, "diagnostics", (*self.diagnostics, *untyped))
        object.__setattr__(self, "warnings", tuple(as_text(self.diagnostics)))

    def with_diagnostics(self, diagnostics: Iterable[Diagnostic]) -> "Suite":
        return replace(self, diagnostics=tuple(diagnostics), warnings=())
