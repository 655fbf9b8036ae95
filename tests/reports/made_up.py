"""Runs made of given rewards, in memory or stored as the product stores them."""

import io
from dataclasses import replace

from markdown_it import MarkdownIt
from rich.console import Console
from rich.text import Text

from harness.reports.render import terminal
from harness.results.model import (
    CASE_SKIPPED,
    CaseInfo,
    Item,
    Manifest,
    Rewards,
    Run,
    SkillInfo,
    Slot,
    TargetInfo,
    TrialResult,
)
from harness.results.store import RunPaths, load_run
from harness.utils.files import write_json
from tests.support.tools import write_files

MARKDOWN = MarkdownIt("commonmark").enable(["table", "strikethrough"])
LOST = {"status": "error", "ending": "provider-outage", "error": "the provider answered 429"}
SKIPPED = {"status": "skipped", "ending": CASE_SKIPPED, "error": "needs Docker", "attempts": 0}
OLD_VERSION = SkillInfo(name="launch", path="old", digest="0" * 64)
HOSTILE = '<img src=x onerror=alert(1)></pre>]]> | **b** [x](http://a.test) `c` @team #12 [red]\x1b[2J\x00\u202e"&amp;\n# ” → 名'


def item(passed, text="Gives the code", **more):
    usual = {"type": "rubric", "weight": 1, "skill_use": False, "evidence": "seen"}
    return Item(text=text, passed=passed, **usual | more)


def graded(*items, **more):
    """A trial whose rewards follow from its items, as the verifier works them out."""

    def share(chosen):
        total = sum(i.weight for i in chosen)
        return sum(i.weight for i in chosen if i.passed) / total if total else None

    outcome = share([i for i in items if not i.skill_use])
    rewards = Rewards(reward=share(items), outcome_reward=outcome)
    return {"rewards": rewards, "items": list(items), **more}


def scored(reward, **more):
    rewards = Rewards(reward=reward, outcome_reward=reward)
    return {"rewards": rewards, "items": [item(reward > 0.5)], **more}


def alike(with_skill, baseline=None, cases=5):
    arms = (with_skill,) if baseline is None else (with_skill, baseline)
    return {f"case-{number}": arms for number in range(cases)}


def make_run(cases=None, *, targets=None, number=1, name="launch", scripted=False, **manifest):
    """`cases` maps an id to each arm's trials, and a trial is a reward or a dict of fields."""
    targets = targets or {("codex", "gpt"): cases}
    trials = []
    for (agent, model), own in targets.items():
        for case, arms in own.items():
            for arm, runs in zip(("with-skill", "baseline"), arms, strict=False):
                for run, given in enumerate(runs, 1):
                    fields = {"task_name": case, "agent": agent, "model": model, "arm": arm}
                    fields |= {"run": run, "dir": f"{arm}/{number}-{len(trials)}"}
                    fields |= {"status": "graded", "ending": "finished", "scripted": scripted}
                    fields |= {"skill_used": arm == "with-skill"}
                    trials.append(
                        TrialResult(
                            **fields | (given if isinstance(given, dict) else scored(given))
                        )
                    )
    ids = dict.fromkeys(trial.task_name for trial in trials)
    usual = {
        "id": f"20260101-{number:06}-abc{number:03}",
        "harness_version": "1.0",
        "started": f"2026-01-01T00:00:{number:02}.000+00:00",
        "finished": "2026-01-01T01:00:00.000+00:00",
        "skill": SkillInfo(name=name, path="skill", digest="a" * 64),
        "suite_digest": "b" * 64,
        "cases": [CaseInfo(id=case, prompt=f"Do {case}.", digest=f"of {case}") for case in ids],
        "targets": [
            TargetInfo(agent=a, agent_version="1", model=m, provider="openai", credential="KEY")
            for a, m in targets
        ],
        "arms": list(dict.fromkeys(trial.arm for trial in trials)),
        "runs": max(trial.run for trial in trials),
        "judge": None,
        "sandbox": None,
        "trials": [trial.model_dump(include=set(Slot.model_fields)) for trial in trials],
    }
    return Run(Manifest(**usual | manifest), trials, None)


def store(run, jobs, answer=None, output="", calls=1, files=None):
    paths = RunPaths.new(jobs, run.manifest.kind, "launch", run.manifest.id)
    paths.save(run.manifest)
    for trial in run.trials:
        own = paths.trial(trial)
        write_json(own.result, trial.model_dump())
        if answer is not None:
            write_json(own.trajectory, _trajectory(f"{answer} ({trial.arm})", output, calls))
            write_files(own.files, files or {})
            write_json(own.changes, {"created": list(files or {}), "modified": [], "deleted": []})
    assert replace(load_run(paths.folder), folder=None) == run
    return replace(run, folder=paths.folder)


def _trajectory(answer, output, calls):
    call = {"tool_call_id": "c", "function_name": "Bash", "arguments": {"command": "cat notes"}}
    used = {
        "source": "agent",
        "tool_calls": [call],
        "observation": {"results": [{"source_call_id": "c", "content": output}]},
    }
    steps = [{"source": "user", "message": "Go."}, *[used] * calls]
    steps.append({"source": "agent", "message": answer})
    return {
        "agent": {"name": "codex", "version": "1"},
        "steps": [step | {"step_id": number} for number, step in enumerate(steps, 1)],
        "extra": {"final_answer": answer},
    }


def hostile_run():
    """Has HOSTILE wherever a user's or an agent's words can go."""
    wrong = graded(
        item(False, HOSTILE, evidence=HOSTILE, votes=[True, False, False]),
        item(True, HOSTILE, skill_use=True),
        warnings=[HOSTILE],
        refused_hosts=[HOSTILE],
    )
    cases = {HOSTILE: ([wrong], [1]), f"={HOSTILE}": ([LOST | {"error": HOSTILE}], [1])}
    return make_run(targets={("codex", HOSTILE): cases}, name=HOSTILE, notes=[HOSTILE])


def screen(parts):
    """What an 80-column terminal is sent, printed as the commands print."""
    console = Console(file=io.StringIO(), width=80)
    for part in (part for block in parts for part in terminal.render(block)):
        console.print(part, soft_wrap=isinstance(part, Text))
    return console.file.getvalue()


def said(parts):
    """The same, with line breaks and table rules taken out."""
    return " ".join(screen(parts).replace("│", " ").split())
