"""The `bench tasks` commands, which write task directories without running them."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli import common as cli
from harness.cli import options as flags
from harness.diagnostics import Diagnostics, as_text
from harness.errors import BenchError

app = cli.group("Work with task directories.")


@app.command()
def generate(
    folder: cli.SkillDir,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="Tasks go in DIR/SKILL/ARM/CASE.")
    ] = Path("tasks"),
    cases: flags.Cases = None,
    tags: flags.Tags = None,
    evals: flags.Evals = None,
    no_baseline: flags.NoBaseline = False,
    base_image: flags.BaseImage = None,
    network: flags.Network = False,
    timeout: flags.Timeout = None,
) -> None:
    """Write the task directories that a run would use. It prints their paths."""
    from harness.results.model import ARMS
    from harness.suites.load import load_suite
    from harness.tasks.generate import TaskOptions, write_tasks

    suite = load_suite(folder, evals=evals, cases=cases or (), tags=tags or ())
    diagnostics = Diagnostics(suite.diagnostics)
    options = TaskOptions(
        base_image, network, timeout, ARMS[:1] if no_baseline else ARMS, standalone=True
    )
    try:
        written = write_tasks(suite, output / suite.skill.name, options, diagnostics)
    except OSError as error:
        raise BenchError(
            f"{error.filename}: {error.strerror}. Use --output to write the tasks elsewhere."
        ) from error
    for warning in as_text(diagnostics):
        cli.warn(warning)
    for path in written:
        print(path)
