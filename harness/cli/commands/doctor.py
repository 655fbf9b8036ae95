"""The `bench doctor` command, which checks that this machine can run an evaluation."""

import os
from dataclasses import asdict

import typer

from harness.cli import common as cli


def doctor(as_json: cli.AsJson = False) -> None:
    """Show what is ready, and how to fix the rest. Exits 2 if no run could start."""
    from harness.doctor import can_run, examine
    from harness.reports.render.terminal import plain

    findings = examine(os.environ)
    ready = can_run(findings)
    if as_json:
        cli.print_json({"ready": ready, "findings": [asdict(finding) for finding in findings]})
    else:
        for found in findings:
            state = plain("ready  ", "green") if found.ready else plain("missing", "yellow")
            cli.show([state + plain(f"  {found.subject:<12} {found.detail}", "default")])
        advice = "A run needs one sandbox and one agent. `bench demo` needs only the sandbox."
        cli.show([plain("Ready to run." if ready else advice, "bold")])
    raise typer.Exit(0 if ready else cli.BAD_INPUT)
