"""The format of `task.toml`. It is Harbor's, with our own settings under `metadata`."""

from typing import Any

import tomli_w
from pydantic import BaseModel

from harness.suites.model.suite import AgentSettings


class _Table(BaseModel, defer_build=True, coerce_numbers_to_str=True):
    """Unknown keys are ignored, because Harbor has many that we do not use."""


class Metadata(_Table):
    case: str
    custom_image: bool
    skill: str | None = None
    skill_aliases: list[str] = []
    skill_place: str | None = None
    invoke: str | None = None
    stop_on_skill: bool = False
    writable_paths: list[str] | None = None
    places: list[str] = []
    """The paths outside the workspace that the case names."""
    agent: AgentSettings = AgentSettings()
    node: bool = False
    uv: bool = False
    node_modules: dict[str, str] = {}


class AgentTable(_Table):
    timeout_sec: float


class VerifierTable(_Table):
    timeout_sec: float
    environment_mode: str = "separate"
    env: dict[str, str]


class EnvironmentTable(_Table):
    cpus: int
    memory_mb: int
    network_mode: str
    workdir: str
    env: dict[str, str]
    skills_dir: str | None = None


class TaskConfig(_Table):
    schema_version: str = "1.4"
    artifacts: list[Any] = []
    """The paths that Harbor must copy to a separate verifier."""
    metadata: Metadata
    agent: AgentTable
    verifier: VerifierTable
    environment: EnvironmentTable

    def to_toml(self) -> str:
        # Defaults are left out of `metadata`, so a new key does not change every task's digest.
        metadata = self.metadata.model_dump(exclude_defaults=True, exclude_none=True)
        return tomli_w.dumps(self.model_dump(exclude_none=True) | {"metadata": metadata})
