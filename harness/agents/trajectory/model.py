"""The data model of a trajectory, in Harbor's Agent Trajectory Interchange Format (ATIF)."""

from typing import Any, Literal

from pydantic import BaseModel, Field


class Action(BaseModel):
    """A tool call, translated to Claude Code's tool and argument names for checks to match."""

    tool: str
    input: dict[str, Any]


class CallExtra(BaseModel):
    actions: list[Action] = Field(default_factory=list)
    failed: bool = False


class ToolCall(BaseModel):
    tool_call_id: str
    function_name: str
    arguments: dict[str, Any]
    extra: CallExtra = Field(default_factory=CallExtra)


class ObservationResult(BaseModel):
    source_call_id: str
    content: str


class Observation(BaseModel):
    results: list[ObservationResult] = Field(default_factory=list)


class StepExtra(BaseModel):
    sub_agent: str


class Step(BaseModel):
    step_id: int
    source: Literal["system", "user", "agent"]
    message: str = ""
    timestamp: str | None = None
    reasoning_content: str | None = None
    tool_calls: list[ToolCall] | None = None
    observation: Observation | None = None
    extra: StepExtra | None = None


class AgentInfo(BaseModel):
    name: str
    version: str
    model_name: str | None = None


class FinalMetrics(BaseModel):
    total_prompt_tokens: int | None = None
    total_completion_tokens: int | None = None
    total_cached_tokens: int | None = None
    total_cost_usd: float | None = None
    total_steps: int | None = None


class Block(BaseModel):
    """A hook's decision to stop the agent, as the agent's runtime reported it."""

    event: str
    reason: str


class Turn(BaseModel):
    """The agent's answer to one user message."""

    final_answer: str
    answer_parts: list[str] | None = None


class TrajectoryExtra(BaseModel):
    blocked: list[Block] = Field(default_factory=list)
    final_answer: str = ""
    answer_parts: list[str] | None = None
    """The messages that make up the answer, if there are several."""
    unseen_steps: str | None = None
    """The reason why some steps may be missing from the trajectory."""
    skills_loaded: list[str] = Field(default_factory=list)
    earlier_turns: list[Turn] | None = None
    """All turns of a conversation except the last. Each starts at a step with source `user`."""
    mock_calls: list[dict[str, Any]] | None = None
    """The calls to mocks, as the gateway recorded them. None if the case has no mocks."""
    aborted: str | None = None
    """The reason why a mock aborted the trial, if one did."""


class Trajectory(BaseModel):
    schema_version: str = "ATIF-v1.8"
    session_id: str | None = None
    agent: AgentInfo
    steps: list[Step]
    notes: str | None = None
    final_metrics: FinalMetrics | None = None
    extra: TrajectoryExtra = Field(default_factory=TrajectoryExtra)

    @property
    def tool_calls(self) -> list[ToolCall]:
        return [call for step in self.steps for call in step.tool_calls or []]
