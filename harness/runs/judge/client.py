"""Send one request to a model, through its API or through the agent of a subscription."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from functools import partial
from typing import Any

from harness.agents.ask_without_tools import AGENT_OF, Question, launch_question
from harness.agents.base import Session
from harness.agents.registry import install
from harness.agents.trajectory.transcript import Transcript
from harness.errors import BenchError
from harness.gateway.metering.model_catalogue import media_for
from harness.gateway.metering.record import Fault, ProviderFailure, Record
from harness.gateway.net.allowlist import AllowedHosts
from harness.gateway.providers import litellm_client
from harness.gateway.providers.routes import Route, SubscribedModel
from harness.gateway.serve.grant import Grant
from harness.gateway.serve.server import Complete, Gateway, open_gateway
from harness.grading.verifier.judge.attachments import ANY_IMAGE
from harness.results.store import new_run_id
from harness.runs.environment.choose_sandbox import SandboxRequest, choose_sandbox
from harness.sandboxes.base import HOME, Job, Output, Sandbox
from harness.suites.model.suite import AgentSettings
from harness.utils.threads import in_thread

_MAX_CONCURRENT = 8
_TIMEOUT_SEC = 600
_POLL_SEC = 0.2


def media_of(model: litellm_client.Model) -> list[str]:
    """Return the kinds of media that the model can be shown through the gateway.

    Codex cannot attach a PDF. The gateway converts images, so a model that takes one takes any.
    """
    by_codex = isinstance(model, SubscribedModel) and model.route.provider == "openai"
    media = [kind for kind in media_for(model.name) if not (by_codex and kind == "pdf")]
    return [*media, ANY_IMAGE] if "image" in media else media


class Asker:
    def __init__(self, sandbox: Sandbox, gateway: Gateway) -> None:
        self._sandbox, self._gateway = sandbox, gateway
        self._semaphore = asyncio.Semaphore(_MAX_CONCURRENT)

    async def complete(
        self, model: litellm_client.Model, request: dict[str, Any], record: Record
    ) -> dict[str, Any]:
        """Answer a Chat Completions request, or raise ProviderFailure."""
        if not isinstance(model, SubscribedModel):
            return await litellm_client.complete(model, request, record)
        if record.failure and record.failure.fault is Fault.FATAL:
            raise record.failure
        own = Record(budget=record.budget, on_fault=record.on_fault, on_call=record.on_call)
        try:
            async with self._semaphore:
                with self._gateway.grant(model.route, AllowedHosts(), own) as grant:
                    text = await self._ask(model.route, Question.of(request["messages"]), grant)
        except ProviderFailure as failure:
            if failure.fault is not Fault.REFUSED:
                record.give_up(failure)
            raise
        finally:
            record.calls += own.calls
        return {"choices": [{"message": {"content": text}, "finish_reason": "stop"}]}

    async def _ask(self, route: Route, question: Question, grant: Grant) -> str:
        agent, image = AGENT_OF[route.provider], self._sandbox.verifier_image()
        transcript = agent.transcript("")
        try:
            tool = await in_thread(partial(install, agent, image.platform), abandon=True)
            program = f"{tool.mount}/{agent.program(image.platform)}"
            url, settings = self._gateway.url, AgentSettings()
            session = Session(program, route, url, grant.token, False, settings, {})
            launch, prompt = launch_question(session, question)
            env = launch.env | {"HOME": HOME}
            job = Job(
                image, launch.command, env=env, stdin=prompt, files=launch.files, tools=[tool]
            )
            tail = await self._run(job, transcript, grant.record)
        except BenchError as error:
            raise ProviderFailure(Fault.TRANSIENT, f"{agent.name}: {error}") from error
        if failure := grant.record.last_failure:
            raise failure
        if any(call.declined for call in grant.record.calls[-1:]):
            raise ProviderFailure(Fault.REFUSED, litellm_client.refused(route.model))
        if transcript.error or not transcript.finished:
            fault = Fault.REFUSED if transcript.error else Fault.TRANSIENT
            raise ProviderFailure(fault, f"{agent.name} gave no reply: {transcript.error or tail}")
        return transcript.final_answer

    async def _run(self, job: Job, transcript: Transcript, record: Record) -> str:
        """Run the agent, and return the end of its output."""
        output, loop = Output(transcript.feed), asyncio.get_running_loop()
        async with self._sandbox.start(job, output) as process:
            exited, limit = asyncio.ensure_future(process.wait()), loop.time() + _TIMEOUT_SEC
            try:
                while not (exited.done() or record.failure):
                    if loop.time() > limit + record.waiting.seconds:
                        return f"it took over {_TIMEOUT_SEC} s"
                    await asyncio.wait([exited], timeout=_POLL_SEC)
                if exited.done():
                    exited.result()
            finally:
                exited.cancel()
        return output.tail()


@contextlib.asynccontextmanager
async def open_asker(
    model: litellm_client.Model, sandbox_name: str = "auto", base_image: str | None = None
) -> AsyncIterator[Complete]:
    """Yield a function that calls the model outside a run. Only a subscription needs a sandbox."""
    async with contextlib.AsyncExitStack() as stack:
        stack.push_async_callback(litellm_client.release)
        if not isinstance(model, SubscribedModel):
            yield litellm_client.complete
            return
        request = SandboxRequest(new_run_id(), base_image)
        sandbox = await in_thread(partial(choose_sandbox, sandbox_name, request, []), abandon=True)
        gateway = await stack.enter_async_context(open_gateway())
        stack.push_async_callback(sandbox.close)
        await sandbox.open(gateway.port)
        yield Asker(sandbox, gateway).complete
