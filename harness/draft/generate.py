"""Ask a model for cases and triggers, and ask again to replace those that were dropped."""

from collections.abc import Callable, Mapping

from harness.draft.parse_reply import entries_in
from harness.draft.prompt import drafting_prompt
from harness.draft.vet import Draft, Vetter
from harness.errors import BenchError
from harness.gateway.metering.record import ProviderFailure, Record
from harness.gateway.providers import litellm_client
from harness.gateway.providers.routes import MissingCredential
from harness.grading.choose_judge import choose_judge, find_model
from harness.runs.judge.client import open_asker
from harness.runs.options import Options
from harness.runs.planning.targets import Targets
from harness.suites.model.suite import Case

MAX_CALLS = 3


def choose_model(
    name: str | None, options: Options, env: Mapping[str, str]
) -> litellm_client.Model | None:
    """Return the named model, or else the agent's model. Return None if that has no credential."""
    targets = Targets(options.agents, options.models, env, lenient=True)
    targets.of(Case("any", ""))
    routes = [target.route for target in targets.ready.values()]
    try:
        if name is not None:
            return find_model(name, env, routes)
    except (BenchError, MissingCredential) as error:
        raise BenchError(f"--draft-model {name}: {error}") from error
    return choose_judge(None, None, routes, env, use_default=False).model if routes else None


async def draft(
    vetter: Vetter,
    wanted: tuple[int, int],
    model: litellm_client.Model,
    record: Record,
    options: Options,
    say: Callable[[str], None],
) -> Draft:
    """Ask the model for the `wanted` numbers of cases and triggers. The draft may have fewer."""
    made, (cases, triggers) = vetter.draft, wanted
    async with open_asker(model, options.sandbox, options.base_image) as complete:
        for call in range(MAX_CALLS):
            left = cases - len(made.cases), max(0, triggers - len(made.triggers))
            if not any(left):
                break
            if call:
                say(f"Asking for {left[0]} more cases and {left[1]} more triggers")
            known = [*vetter.prompts, *vetter.queries]
            text = drafting_prompt(vetter.skill, *left, known, made.dropped)
            request = {"messages": [{"role": "user", "content": text}]}
            try:
                reply = await complete(model, request, record)
            except ProviderFailure as failure:
                if not made.cases:
                    raise BenchError(f"{model.name} drafted no cases: {failure}") from None
                made.dropped.append(f"The remaining cases, because the model failed: {failure}")
                break
            choice = (reply.get("choices") or [{}])[0]
            entries = entries_in((choice.get("message") or {}).get("content") or "")
            for entry in entries:
                vetter.take(entry, cases, triggers)
            if choice.get("finish_reason") == "length":
                made.dropped.append("The end of a reply, which was too long.")
            elif not entries:
                made.dropped.append("A reply that held no case in JSON.")
    return made
