"""List the inputs of a run: its skill, suite, agents, judge and sandbox."""

from collections.abc import Iterable

from harness.results.model import Run
from harness.utils import formatting

SKILL, SUITE, RUNS_PER_CASE = "Skill", "Suite", "Runs of a case"


def provenance(run: Run) -> dict[str, str]:
    """Return the facts that could explain a difference between runs, without any local path."""
    manifest, sandbox = run.manifest, run.manifest.sandbox
    old = manifest.baseline_skill
    baseline = "no skill" if "baseline" in manifest.arms else "not run"
    images = {trial.provenance.image for trial in run.trials if trial.provenance}
    # Sorting leaves each case with its highest run number.
    runs = dict(sorted((trial.task_name, trial.run) for trial in run.trials))
    facts = {
        SKILL: f"{manifest.skill.name} {manifest.skill.digest[:12]}",
        "Baseline": f"{old.name} {old.digest[:12]}" if old else baseline,
        SUITE: f"{formatting.count(len(manifest.cases), 'case')}, {manifest.suite_digest[:12]}",
        RUNS_PER_CASE: _range(runs.values()),
        "Agents": _listed(f"{t.agent} {t.agent_version}" for t in manifest.targets),
        "Models": _listed(f"{t.model} ({t.provider})" for t in manifest.targets),
        "Model's replies": "scripted" if run.scripted else "from the provider",
        "Judge": manifest.judge.model if manifest.judge else "none",
        "Judge's votes": _range(len(i.votes) for t in run.trials for i in t.items if i.votes),
        "Sandbox": f"{sandbox.name} {sandbox.version}" if sandbox else "",
        "Network": ("open" if sandbox.network else "closed") if sandbox else "",
        "Image": _listed(image.removeprefix("sha256:")[:12] for image in sorted(images)),
        "Regrade of": manifest.regraded_from or "",
        "skill-lift": manifest.harness_version,
    }
    return {name: value for name, value in facts.items() if value}


def _range(counts: Iterable[int]) -> str:
    ordered = [str(count) for count in sorted(set(counts))]
    return f"{ordered[0]} to {ordered[-1]}" if len(ordered) > 1 else "".join(ordered)


def _listed(names: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(names))
