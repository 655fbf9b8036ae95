"""The `bench demo` and `bench scripted-model` commands, which need no API key."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli import common as cli
from harness.cli import options as flags
from harness.errors import BenchError
from harness.utils.locations import shipped

_SKILLS = ("shipping-quote", "incident-update")


def demo(
    agents: flags.Agents = None,
    runs: Annotated[int, typer.Option(metavar="N", help="Trials of each case in each arm.")] = 2,
    sandbox: flags.SandboxName = "auto",
    base_image: flags.BaseImage = None,
    concurrency: flags.Concurrency = "auto",
    jobs_dir: cli.JobsDir = Path("jobs"),
    as_json: cli.AsJson = False,
    verbose: cli.Verbose = False,
) -> None:
    """Try it without a key. Real agents run two example skills, on a scripted model."""
    from harness.api import Options, evaluate_async
    from harness.cli import running
    from harness.cli.signals import until_signalled
    from harness.reports.export.json_document import to_document
    from harness.results.model import Run
    from harness.scripted import rules, server
    from harness.suites.load import load_suite
    from harness.utils import formatting

    options = Options(
        agents=agents or ("claude-code", "codex"),
        models=["scripted"],
        runs=runs,
        sandbox=sandbox,
        base_image=base_image,
        concurrency=flags.parse_concurrency(concurrency),
        jobs_dir=jobs_dir,
    )
    done: list[Run] = []

    async def play() -> None:
        async with server.serve(rules.read_script(shipped("evals") / "scripted-model.yaml")) as url:
            for name in _SKILLS:
                suite, environ = load_suite(shipped("evals") / name), server.variables(url)
                with running.live_progress(verbose=verbose) as observer:
                    done.append(
                        await evaluate_async(suite, options, observer=observer, environ=environ)
                    )
                running.publish_or_warn(done[-1])
                if not as_json:
                    running.report(done[-1], as_json=False)
                if done[-1].manifest.stopped:
                    return

    cli.say(formatting.SCRIPTED, "bold magenta")
    until_signalled(play())
    if as_json:
        cli.print_json({"format": 1, "scripted": True, "runs": [to_document(run) for run in done]})
    raise typer.Exit(max(map(running.exit_code, done)))


def scripted_model(
    rule_file: Annotated[
        Path | None, typer.Argument(metavar="RULES", help="A rule file. Default: the demo's.")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 0,
) -> None:
    """Serve the scripted model. It prints the variables that point runs at it."""
    import asyncio

    from harness.cli.signals import until_signalled
    from harness.scripted import rules, server

    script = rules.read_script(rule_file or shipped("evals") / "scripted-model.yaml")

    async def listen() -> None:
        async with server.serve(script, port) as url:
            for name, value in server.variables(url).items():
                print(f"export {name}={value}", flush=True)
            cli.say("The scripted model is listening. Ctrl-C stops it.")
            await asyncio.Event().wait()

    try:
        until_signalled(listen())
    except OSError as error:
        raise BenchError(f"Cannot listen on port {port}: {error.strerror}.") from error
