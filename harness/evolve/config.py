"""The configuration of a search, which is validated before any model is called."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from harness.errors import BenchError
from harness.evolve import reflection
from harness.evolve.candidate import Rejected, SkillPart, skill_text, with_part
from harness.gateway.metering.tokens import Tokens, price
from harness.gateway.providers import litellm_client
from harness.results.model import Kind
from harness.runs.options import Options
from harness.runs.planning.plan import Plan
from harness.runs.planning.triggers import as_cases
from harness.suites.model.suite import Case, Suite
from harness.utils.formatting import some
from harness.workflows.plan_run import plan_run


@dataclass(frozen=True)
class SearchConfig:
    plan: Plan
    """A plan that runs the original skill on every search case, without a baseline."""
    held_out: tuple[Case, ...]
    target: SkillPart
    model: litellm_client.Model
    """The reflection model, which proposes candidates."""
    env: Mapping[str, str]

    @property
    def suite(self) -> Suite:
        return self.plan.suite

    @property
    def original(self) -> str:
        return skill_text(self.suite)

    @property
    def trials_per_candidate(self) -> int:
        return len(self.plan.pending)

    @property
    def priced_models(self) -> list[str]:
        judge = [self.plan.judge.model.name] if self.plan.judge else []
        return [*(t.route.model for t in self.plan.targets.values()), *judge, self.model.name]


def kind_of(target: SkillPart) -> Kind:
    return "skill-eval" if target == "body" else "skill-triggers"


def usable(suite: Suite, target: SkillPart, options: Options, env: Mapping[str, str]) -> Suite:
    """Return the suite with only the cases that can show whether a candidate is better."""
    if target not in ("body", "description"):
        raise BenchError(f"--target: must be body or description, not {target!r}.")
    root = suite.skill.root
    if suite.package:
        raise BenchError(f"{root}: is a package or a plugin. Name one skill, which has a SKILL.md.")
    if target == "description":
        suite = as_cases(suite)
        try:
            with_part(skill_text(suite), target, "Any other description.")
        except Rejected as error:
            raise BenchError(
                f"{root}: SKILL.md needs front matter with `name:` and `description:`, each at the "
                "start of a line."
            ) from error
    elif not suite.cases:
        raise BenchError(f"{root}: has trigger queries and no case. Use --target description.")

    plan = plan_run(suite, _search_options(options), env, dry=True, kind=kind_of(target))
    runnable = {slot.task_name for slot in plan.pending}
    cases = [c for c in suite.cases if c.id in runnable and any(not i.skill_use for i in c.scored)]
    why = "skipped, or grades only whether the skill was used"
    if not cases:
        raise BenchError(f"{root}: every case is {why}. Add a case that grades an outcome.")
    kept = {case.id for case in cases}
    warnings = list(suite.warnings)
    if left_out := [case.id for case in suite.cases if case.id not in kept]:
        warnings.append(f"Left out, since each is {why}: {some(left_out, 5)}.")
    agents = {t.agent.partition("@")[0] for t in plan.manifest.targets}
    if target == "description" and "codex" in agents:
        warnings.append(
            "By default Codex shows its model no descriptions, so a new one cannot change what it "
            "loads. Use --agent claude-code."
        )
    return replace(suite, cases=tuple(cases), warnings=tuple(warnings))


def make_config(
    suite: Suite,
    held_out: set[str],
    target: SkillPart,
    options: Options,
    reflection_model: str | None,
    env: Mapping[str, str],
) -> SearchConfig:
    """Plan a search on the cases that are not held out. `suite` must come from `usable`."""
    seen = replace(suite, cases=tuple(case for case in suite.cases if case.id not in held_out))
    plan = plan_run(seen, _search_options(options), env, kind=kind_of(target))
    model = reflection.choose_model(reflection_model, plan, env)
    if options.max_cost and price(model.name, Tokens()) is None:
        raise BenchError(
            f"--max-cost cannot limit the reflection model {model.name}, whose price is unknown. "
            "Use --max-tokens."
        )
    return SearchConfig(plan, tuple(c for c in suite.cases if c.id in held_out), target, model, env)


def _search_options(options: Options) -> Options:
    runs = options.runs if isinstance(options.runs, int) else 1
    no_baseline = {"baseline": False, "baseline_skill": None}
    return options.model_copy(update={**no_baseline, "runs": runs, "resume": False, "fresh": True})
