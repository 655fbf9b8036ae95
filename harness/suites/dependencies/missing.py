"""Says what a skill would miss in a sandbox, before any trial."""

from collections import Counter

from harness.diagnostics import Diagnostic, Diagnostics, Place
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


def check_dependencies(suite: Suite, diagnostics: Diagnostics) -> list[Need]:
    """Warn about what the skill's code uses and nothing installs. Return what SKILL.md only names.

    This compares names, because `validate` and a dry run have no sandbox to look in.
    """
    if not suite.cases or own_dockerfile(suite):
        return []
    steps = steps_of_skill(suite.skill, diagnostics) + steps_of_suite(suite, diagnostics)
    used = needs_of(suite)
    if lacking := undeclared(used, steps):
        diagnostics.at(suite.skill.root).warn(
            "undeclared-dependency", f"the skill uses what nothing installs. {_in_words(lacking)}"
        )
    return undeclared(named_by(suite) - used, steps)


def likely_missing(suite: Suite) -> list[Diagnostic]:
    named = check_dependencies(suite, diagnostics := Diagnostics())
    return [*diagnostics, *only_named([(suite, named)])]


def only_named(named: list[tuple[Suite, list[Need]]]) -> list[Diagnostic]:
    """Return at most one warning for all skills, because most cases will not need these."""
    named = [(suite, needs) for suite, needs in named if needs]
    if not named:
        return []
    if len(named) == 1:
        [(suite, needs)] = named
        message = f"SKILL.md names what nothing installs, which a case may need. {_in_words(needs)}"
        return [Diagnostic("named-dependency", message, Place(str(suite.skill.root)))]
    commonest = Counter(need.name for _, needs in named for need in needs).most_common()
    message = (
        f"The SKILL.md of {count(len(named), 'skill')} names programs or modules that nothing "
        f"installs: {some([name for name, _ in commonest], 8)}. Validate one skill to see its own."
    )
    return [Diagnostic("named-dependency", message)]


def lacked_by_sandbox(used: list[Need], named: list[Need]) -> list[Diagnostic]:
    starts = ("the skill or its suite uses.", "SKILL.md names, which a case may need.")
    return [
        Diagnostic("missing-dependency", f"The sandbox lacks what {start} {_in_words(needs)}")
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
