"""Warn about the dependencies that a skill would not find in its sandbox."""

from collections import Counter

from harness.diagnostics import Diagnostic, Diagnostics, Place
from harness.suites.dependencies import declared
from harness.suites.dependencies.scan_code import Need, needs_of
from harness.suites.dependencies.scan_prose import named_by
from harness.suites.model.suite import Suite
from harness.utils.formatting import count, some

_NOUNS = {"python": "Python module", "node": "Node module", "program": "program"}
_MAX_NAMES = 30


def check_dependencies(suite: Suite, diagnostics: Diagnostics) -> list[Need]:
    """Warn about undeclared dependencies of the code, and return those that only SKILL.md names.

    This compares names, because `validate` and a dry run have no sandbox to look in.
    """
    if not suite.cases or declared.own_dockerfile(suite):
        return []
    steps = declared.steps_of_skill(suite.skill, diagnostics)
    steps += declared.steps_of_suite(suite, diagnostics)
    used = needs_of(suite)
    if missing := declared.undeclared(used, steps):
        message = f"the skill uses dependencies that nothing installs. {_advice(missing)}"
        diagnostics.at(suite.skill.root).warn("undeclared-dependency", message)
    return declared.undeclared(named_by(suite) - used, steps)


def likely_missing(suite: Suite) -> list[Diagnostic]:
    diagnostics = Diagnostics()
    named = check_dependencies(suite, diagnostics)
    return [*diagnostics, *only_named([(suite, named)])]


def only_named(named: list[tuple[Suite, list[Need]]]) -> list[Diagnostic]:
    """Return one warning for all undeclared dependencies that SKILL.md names but no code uses."""
    named = [(suite, needs) for suite, needs in named if needs]
    if not named:
        return []
    if len(named) == 1:
        [(suite, needs)] = named
        message = f"SKILL.md names undeclared dependencies that a case may need. {_advice(needs)}"
        return [Diagnostic("named-dependency", message, Place(str(suite.skill.root)))]
    commonest = Counter(need.name for _, needs in named for need in needs).most_common()
    message = (
        f"The SKILL.md of {count(len(named), 'skill')} names programs or modules that nothing "
        f"installs: {some([name for name, _ in commonest], 8)}. Validate one skill to see its own."
    )
    return [Diagnostic("named-dependency", message)]


def lacked_by_sandbox(used: list[Need], named: list[Need]) -> list[Diagnostic]:
    used_text = "The sandbox lacks dependencies that the skill or its suite uses."
    named_text = "The sandbox lacks dependencies that SKILL.md mentions. A case may need them."
    groups = ((used_text, used), (named_text, named))
    messages = (f"{text} {_advice(needs)}" for text, needs in groups if needs)
    return [Diagnostic("missing-dependency", message) for message in messages]


def how_to_supply(kind: str) -> str:
    return {
        "python": "List its package in a requirements.txt beside SKILL.md. If it is the project's "
        "own, link to its folder from SKILL.md.",
        "file": "If it is the project's, link to it from SKILL.md by a path that starts with ../",
        "node": "List it in a package.json beside SKILL.md.",
        "program": "Name its Debian package in evals/apt-packages.txt, or under bubblewrap install "
        "it on this machine.",
    }[kind]


def _advice(needs: list[Need]) -> str:
    sentences = []
    for kind, noun in _NOUNS.items():
        if names := [need.name for need in needs if need.kind == kind]:
            label = f"The {noun}" if len(names) == 1 else f"For each of the {noun}s"
            sentences.append(f"{label} {some(names, _MAX_NAMES)}: {how_to_supply(kind)}")
    return " ".join(sentences)
