"""Shell lines whose exit codes and JSON fields are public. Those of a group share a folder."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parents[2] / "evals"
CODEX = "--agent codex --model scripted --sandbox bubblewrap"
SHIPPING = f"bench skills eval shipping-quote {CODEX} --case standard"
TRIAL = "jobs/skill-eval/shipping-quote/codex/with-skill/*"
IMPROVE = f"bench skills improve travel-allowance {CODEX} --runs 1" + "".join(
    f" --case {case}" for case in ("dublin", "milan", "vienna", "warsaw")
)
TASKS = [
    {
        "id": "say",
        "inputData": {"query": 5},
        "expectedOutput": {"type": "contains", "keywords": ["hi"]},
        "evaluator": {"type": "contains"},
        "tags": ["easy"],
    }
]
ITEMS = [
    {"id": "a", "question": "Hello?", "expected_behavior": ["Reads SKILL.md", "Says hello"]},
    {"id": "b", "question": "Bye?", "ground_truth": "bye", "should_trigger": False},
]
ROOMS = "jobs/skill-eval/room-booking"
MERGES = "jobs/skill-eval/merge-ready"
INIT = f"bench skills init release-notes {CODEX}"
NEW_SKILL = (
    r"---\nname: release-notes\ndescription: Writes changelog lines.\n---\n"
    r"Start with Fixed: or Added:. Always end with the ticket in brackets.\n"
)
# Prints labels as the report's page saves them. They dispute the baseline's failed rubric items.
LABEL = """python -c '
import json
run = json.load(open("report.json"))
labels = [
    dict(trial=trial["stored_as"], item=number, judge=item["passed"], agree=item["passed"], note="")
    for trial in run["trials"]
    for number, item in enumerate(trial["items"])
    if item["type"] == "rubric"
]
labels.append(dict(trial=labels[0]["trial"], item=None, judge=None, agree=None, note="Too long."))
print(json.dumps(dict(format=1, kind="review", run=run["run_id"], labels=labels), indent=2))
'"""
# The first case gets a warning, since its answer is in its prompt. The second is skipped.
WARNED = [
    {
        "id": "ticket-open",
        "question": "May I merge pull request 41, or is it not ready?",
        "ground_truth": "not ready",
        "must_contain": ["checks pass"],
        "expected_behavior": ["Names the ticket"],
    },
    {"id": "later", "question": "And pull request 42?", "ground_truth": "no", "skip": "unfinished"},
]

# Each group's examples, its rule file for the scripted model, and its lines.
GROUPS = {
    "run": (
        ["shipping-quote", "incident-update"],
        "scripted-model.yaml",
        [
            "bench validate shipping-quote --json",
            "bench validate nowhere --json",
            "bench doctor --json",
            f"{SHIPPING} --dry-run --json",
            f"{SHIPPING} --agent claude-code --runs 1 --export-gepa --json",
            f"cat {TRIAL}/result.json",
            f"cat {TRIAL}/timing.json",
            f"cat {TRIAL}/changes.json",
            f"cat {TRIAL}/verifier/grade.json",
            f"cat {TRIAL}/trajectory/trajectory.json",
            "cat jobs/skill-eval/shipping-quote/runs/*/run.json",
            "cat jobs/skill-eval/shipping-quote/runs/*/tasks/baseline/standard/tests/case.json",
            "cat jobs/skill-eval/shipping-quote/gepa/summary.json",
            "cat jobs/skill-eval/shipping-quote/gepa/traces/standard-codex-with.json",
            "bench regrade --sandbox bubblewrap --json",
            "bench report convert --format json",
            f"echo '{json.dumps(ITEMS)}' > items.json && bench validate incident-update --evals items.json --json",
            f"bench skills eval incident-update --evals items.json {CODEX} --runs 1 --json",
            f"bench skills eval . {CODEX} --dry-run --json",
            f"{SHIPPING} --runs 1 --baseline-skill shipping-quote --min-lift 0.5 --json",
            f"{SHIPPING} --runs 1 --max-tokens 1 --json",
            f"{SHIPPING} --runs 0",
            f"{SHIPPING} --runs 500 --json 2>log & until grep -qs Sandbox: log; do sleep 0.1; done; kill $!; wait $!",
            "bench tasks generate shipping-quote",
            "bench export gepa",
            "bench clean --dry-run",
            "bench --version",
        ],
    ),
    "demo": ([], "scripted-model.yaml", ["bench demo --agent codex --runs 1 --json"]),
    "history": (
        ["shipping-quote"],
        "scripted-model.yaml",
        [
            f"{SHIPPING} --runs 1 --json > first.json",
            f"echo Be brief. >> shipping-quote/SKILL.md && {SHIPPING} --runs 1 --json > second.json",
            "bench report diff first.json second.json --json | tee diff.json",
            # The index is then all that is left of these runs.
            "rm -r jobs/skill-eval shipping-quote && bench history --json | tee history.json",
        ],
    ),
    "triggers": (
        ["travel-allowance"],
        "travel-allowance.scripted.yaml",
        [
            "bench skills triggers travel-allowance --agent claude-code --model scripted --sandbox bubblewrap --runs 1 --case 'trigger-00[08]' --json | tee triggers.json",
        ],
    ),
    "package": (
        ["safe-migrations"],
        "scripted-model.yaml",
        [
            "bench eval --package safe-migrations --engine codex --sandbox bubblewrap --baseline --runs 1 --output passed.json --json",
            "rm -r safe-migrations/hooks/* && bench eval --package safe-migrations --engine codex --sandbox bubblewrap --output failed.json --json",
            "rm -r jobs safe-migrations && bench eval diff passed.json failed.json --json | tee diff.json",
        ],
    ),
    "improvement": (
        ["travel-allowance"],
        "travel-allowance.scripted.yaml",
        [
            f"{IMPROVE} --dry-run --json",
            f"{IMPROVE} --json | tee improvement.json",
            "cat jobs/skill-improve/*/*/state.json",
        ],
    ),
    "unit": (
        [],
        "scripted-model.yaml",
        [
            "eval-skills init --json",
            "eval-skills config set concurrency 2 --config eval-skills.config.yaml --json",
            "eval-skills config get concurrency --json",
            "eval-skills config list --json",
            "eval-skills create --name echo --from-template python_script --json",
            f"echo '{json.dumps(TASKS)}' > tasks.json && eval-skills eval --skills skills --tasks tasks.json --dry-run --json",
            "eval-skills eval --skills skills --tasks tasks.json --runs 2 --format json --json | tee result.json",
            "eval-skills eval --skills skills --format json --exit-on-fail --json",
            "eval-skills find --json",
            "eval-skills select --from skills --reports result.json --json",
            "eval-skills run --benchmark skill-quality --format json --json",
            "eval-skills report convert --input result.json --json",
            "eval-skills report diff result.json result.json --json",
            "eval-skills history --json | tee history.json",
            "bench unit eval --skills nowhere",
        ],
    ),
    "rounds": (
        ["shipping-quote"],
        "scripted-model.yaml",
        [
            f"{SHIPPING} --runs auto --margin 0.2 --json | tee report.json",
            f"{SHIPPING} --runs auto --no-baseline",
        ],
    ),
    "added-runs": (
        ["shipping-quote"],
        "scripted-model.yaml",
        [
            f"{SHIPPING} --runs 1 --invoke --yes --json",
            "bench skills eval shipping-quote --resume --runs 2 --json | tee report.json",
            "bench skills eval shipping-quote --resume --runs 1",
        ],
    ),
    "conversations": (
        ["room-booking"],
        "scripted-model.yaml",
        [
            f"bench skills eval room-booking {CODEX} --case turns --case played-user --runs 1 --json | tee report.json",
            f"cat {ROOMS}/codex/with-skill/played-user*/result.json",
            f"cat {ROOMS}/codex/with-skill/played-user*/trajectory/trajectory.json",
            f"cat {ROOMS}/runs/*/tasks/baseline/played-user/stand-ins.json",
        ],
    ),
    "mocks": (
        ["merge-ready"],
        "scripted-model.yaml",
        [
            f"bench skills eval merge-ready {CODEX} --runs 1 --json | tee report.json",
            f"cat {MERGES}/codex/with-skill/*/trajectory/trajectory.json",
            f"cat {MERGES}/runs/*/tasks/baseline/ticket-open/stand-ins.json",
        ],
    ),
    "drafts": (
        [],
        "tutorial-model.yaml",
        [
            f"mkdir release-notes && printf -- '{NEW_SKILL}' > release-notes/SKILL.md",
            "cp -r release-notes template && bench skills init template --template --json",
            f"{INIT} --cases 1 --pilot --json | tee draft.json",
            f"{INIT} --json",
            "cat release-notes/evals/evals.json",
            "bench report convert --jobs-dir jobs/pilot --format json > report.json",
        ],
    ),
    "reviews": (
        ["incident-update"],
        "scripted-model.yaml",
        [
            f"bench skills eval incident-update {CODEX} --case slow-search --runs 1 --json | tee report.json",
            "cat jobs/skill-eval/incident-update/codex/with-skill/*/workspace.json",
            f"{LABEL} > labels.json && bench review labels.json --json | tee review.json",
            "bench review report.json",
        ],
    ),
    "failed-check": (
        ["safe-migrations"],
        "scripted-model.yaml",
        [
            # The baseline fails a check, so the judge is not asked about it.
            f"bench skills eval safe-migrations {CODEX} --case adds-a-column --runs 1 --json | tee report.json",
        ],
    ),
    "aborted": (
        ["merge-ready"],
        "scripted-model.yaml",
        [
            f"echo '{json.dumps(WARNED)}' > merge-ready/evals/evals.json && bench validate merge-ready --json",
            # The agent that has the skill asks about 41, so the mock ends its trial.
            "sed -i 's/^  pr: .*/  pr: 7/' merge-ready/evals/mocks/tracker/get_ticket.md",
            f"bench skills eval merge-ready {CODEX} --runs 1 --json | tee report.json",
        ],
    ),
    "several": (
        ["shipping-quote", "merge-ready"],
        "scripted-model.yaml",
        [
            # No rule answers the agent's call now, so the report lists it as missing.
            "echo 'gh: {args: pr view}' > merge-ready/evals/mocks/commands.yaml",
            f"bench skills eval . {CODEX} --case '[st]*' --runs 1 --json",
            f"echo Be brief. >> shipping-quote/SKILL.md && {SHIPPING} --runs 1 --json",
        ],
    ),
    "trigger-gates": (
        ["travel-allowance"],
        "scripted-model.yaml",
        [
            f"bench skills triggers travel-allowance {CODEX} --runs 1 --case trigger-000 --min-recall 0.5 --json",
        ],
    ),
}


def play(group, folder, env, commands=Path(sys.executable).parent):
    """Runs a group in `folder`. Returns each line's exit code, and the fields that it printed."""
    examples, rules, lines = GROUPS[group]
    folder.mkdir(parents=True, exist_ok=True)
    for name in examples:
        shutil.copytree(EXAMPLES / name, folder / name)
    # The last folder has `python`, which a system may lack.
    folders = (commands, env["PATH"], Path(sys.executable).parent)
    env = env | {"PATH": os.pathsep.join(map(str, folders))}
    results = {}
    with _scripted_model(EXAMPLES / rules, env) as variables:
        for line in lines:
            done = subprocess.run(
                ["bash", "-o", "pipefail", "-c", line],
                cwd=folder,
                env=env | variables,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
            )
            results[line] = {"exit": done.returncode, "fields": _fields(done.stdout)}
    return results


@contextlib.contextmanager
def _scripted_model(rules, env):
    command = ["bench", "scripted-model", str(rules)]
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, env=env, **output) as server:
        try:
            variables = {}
            while (line := server.stdout.readline()).startswith("export "):
                name, _, value = line.removeprefix("export ").strip().partition("=")
                variables[name] = value
            yield variables
        finally:
            server.terminate()


def _fields(printed):
    """The JSON types at each path, such as `.lifts[].agent`."""
    found = {}

    def visit(path, value):
        kinds = {dict: "object", list: "array", str: "string", bool: "boolean", type(None): "null"}
        found.setdefault(path, set()).add(kinds.get(type(value), "number"))
        for key, inner in value.items() if isinstance(value, dict) else ():
            visit(f"{path}.{key}", inner)
        for inner in value if isinstance(value, list) else ():
            visit(f"{path}[]", inner)

    with contextlib.suppress(ValueError):
        visit("", json.loads(printed))
    return {path: " ".join(sorted(kinds)) for path, kinds in sorted(found.items())}
