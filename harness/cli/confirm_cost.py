"""Prints a command's estimated cost, and asks for confirmation if it is high or unknown."""

import os
import sys

import typer

from harness.cli.common import INTERRUPTED, say
from harness.runs.planning.estimate_cost import estimate
from harness.runs.planning.plan import Plan

ASK_ABOVE_USD = 5


def confirm_cost(*plans: Plan, yes: bool, scale: float = 1) -> None:
    likely = estimate(*plans, scale=scale)
    say(likely.sentence())
    expensive = likely.billed > ASK_ABOVE_USD or any(likely.unpriced.values())
    limited = any(plan.options.max_cost or plan.options.max_tokens for plan in plans)
    at_a_terminal = sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()
    if not expensive or yes or limited or not at_a_terminal or os.environ.get("CI"):
        return
    sys.stderr.write("Continue? --yes, --max-cost or --max-tokens skips this question. [y/N] ")
    sys.stderr.flush()
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        say("Nothing was run. --model, --runs and --case make a run cheaper.")
        raise typer.Exit(INTERRUPTED)
