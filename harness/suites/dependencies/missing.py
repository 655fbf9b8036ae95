"""Says what a skill would miss in a sandbox, before any trial."""

from collections import Counter
from dataclasses import dataclass, field

from harness.suites.dependencies.declared import (
    own_dockerfile,
    steps_of_skill,
    steps_of_suite,
    undeclared,
)
from harness.suites.dependencies.scan_code import Need, needs_of
from harness.suites.dependencies.scan_prose import named_by
from harness.suites.model.suite import Suite
from harness.utils.formatting import count, some

_NOUNS = {"python": "Python module", "node": "Node module", "program": "program"}
_MOST = 30


@dataclass
class Unsupplied:
    """As far as names can tell, for `validate` and a dry run, which have no sandbox to look in."""

    warnings: list[str] = field(default_factory=list)
    """About what the skill's scripts and shell blocks use."""
    named: list[Need] = field(default_factory=list)
    """What SKILL.md only names."""


def unsupplied(suite: Suite) -> Unsupplied:
    found = Unsupplied()
    if suite.cases and not own_dockerfile(suite):
        steps = steps_of_skill(suite.skill, found.warnings) + steps_of_suite(suite, found.warnings)
        used = needs_of(suite)
        if lacking := undeclared(used, steps):
            found.warnings.append(
                f"{suite.skill.root}: uses what nothing installs. {_in_words(lacking)}"
            )
        found.named = undeclared(named_by(suite) - used, steps)
    return found


def likely_missing(suite: Suite) -> list[str]:
    found = unsupplied(suite)
    return found.warnings + only_named([(suite, found.named)])


def only_named(named: list[tuple[Suite, list[Need]]]) -> list[str]:
    """One line, however many skills there are, since most cases will do without."""
    named = [(suite, needs) for suite, needs in named if needs]
    if len(named) < 2:
        return [
            f"{suite.skill.root}: SKILL.md names what nothing installs, which a case may need. "
            + _in_words(needs)
            for suite, needs in named
        ]
    commonest = Counter(need.name for _, needs in named for need in needs).most_common()
    return [
        f"The SKILL.md of {count(len(named), 'skill')} names programs or modules that nothing "
        f"installs: {some([name for name, _ in commonest], 8)}. Validate one skill to see its own."
    ]


def lacked_by_sandbox(used: list[Need], named: list[Need]) -> list[str]:
    starts = ("the skill or its suite uses.", "SKILL.md names, which a case may need.")
    return [
        f"The sandbox lacks what {start} {_in_words(needs)}"
        for start, needs in zip(starts, (used, named), strict=True)
        if needs
    ]


def how_to_supply(kind: str) -> str:
    return {
        "python": "List its package in a requirements.txt beside SKILL.md. If it is the project's "
        "own, link to its folder from SKILL.md.",
        "file": "If it is the project's, link to it from SKILL.md by a path that starts with ../",
        "node": "List it in a package.json beside SKILL.md.",
        "program": "Name its Debian package in evals/apt-packages.txt, or under bubblewrap install "
        "it on this machine.",
    }[kind]


def _in_words(needs: list[Need]) -> str:
    groups = {kind: [need.name for need in needs if need.kind == kind] for kind in _NOUNS}
    return " ".join(
        f"The {_NOUNS[kind]}{'s' * (len(names) > 1)} {some(names, _MOST)}: {how_to_supply(kind)}"
        for kind, names in groups.items()
        if names
    )
