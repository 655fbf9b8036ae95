"""Asks a model for cases and triggers, and asks again for those that had to be dropped."""

from collections.abc import Callable, Mapping

from harness.draft.parse_reply import entries_in
from harness.draft.prompt import question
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

MOST_CALLS = 3


def choose_model(
    name: str | None, options: Options, env: Mapping[str, str]
) -> litellm_client.Model | None:
    """By default the agent's. None if that has no credential."""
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
    """`wanted` is the number of cases, and of triggers. It may get fewer."""
    made, (cases, triggers) = vetter.draft, wanted
    async with open_asker(model, options.sandbox, options.base_image) as complete:
        for call in range(MOST_CALLS):
            left = cases - len(made.cases), max(0, triggers - len(made.triggers))
            if not any(left):
                break
            if call:
                say(f"Asking for {left[0]} more cases and {left[1]} more triggers")
            text = question(vetter.skill, *left, [*vetter.prompts, *vetter.queries], made.dropped)
            try:
                reply = await complete(
                    model, {"messages": [{"role": "user", "content": text}]}, record
                )
            except ProviderFailure as failure:
                if not made.cases:
                    raise BenchError(f"{model.name} drafted nothing: {failure}") from None
                made.dropped.append(f"The rest, since the model stopped answering: {failure}")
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
