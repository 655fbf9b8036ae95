"""The command tree of `bench unit` and `eval-skills`."""

from harness.cli.commands import config
from harness.cli.commands.unit import catalogue, evaluate, reports
from harness.cli.commands.unit.options import SeveralValues, group

app = group("Unit-test callable skills, with no agent.")
for name, command in {
    "find": catalogue.find,
    "create": catalogue.create,
    "eval": evaluate.evaluate_skills,
    "select": catalogue.select,
    "run": evaluate.run_pipeline,
    "history": catalogue.history,
    "init": config.init,
}.items():
    app.command(name, cls=SeveralValues)(command)
app.add_typer(reports.app, name="report")
app.add_typer(config.app, name="config")
