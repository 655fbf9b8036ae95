"""Read a callable skill's `skill.json` and its adapter's settings."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from harness.config import CamelEntry
from harness.diagnostics import Diagnostics
from harness.errors import BenchError
from harness.suites.parse.fields import FilledText, Text, parse
from harness.suites.parse.load_file import read_json

MANIFEST = "skill.json"
ADAPTER_FILE = "adapter.config.json"
ID = r"[a-z0-9_-]+"
PORT = "{port}"
"""A placeholder in an HTTP skill's URL for the port of the server that we start."""

AdapterType = Literal["http", "subprocess", "mcp", "langchain", "custom"]


def _matching(pattern: str, wanted: str) -> AfterValidator:
    def check(value: str) -> str:
        if not re.fullmatch(pattern, value, re.ASCII):
            raise ValueError(f"must be {wanted}, not {value!r}")
        return value

    return AfterValidator(check)


_Argument = Annotated[Text, _matching(r"[^\0]*", "text without a NUL character")]


class AdapterConfig(CamelEntry):
    type: str | None = None
    base_url: FilledText | None = None
    auth_type: Literal["bearer", "api-key", "none"] = "none"
    auth_token_env_key: Annotated[str, _matching(r"\w*", "the name of a variable")] = ""
    api_key_header: Annotated[str, _matching(r"[\w-]+", "the name of a header")] = "X-API-Key"
    command: _Argument = ""
    args: list[_Argument] = Field(default_factory=list)


class SkillManifest(CamelEntry):
    id: Annotated[Text, _matching(ID, "lower-case letters, digits, _ and -")]
    name: Text = ""
    version: Annotated[Text, _matching(r"\d+\.\d+\.\d+(-[\w.-]+)?(\+[\w.-]+)?", "X.Y.Z")]
    description: Text = ""
    tags: list[Text] = Field(default_factory=list)
    input_schema: dict[str, Any] | None = None
    output_schema: dict[str, Any] | None = None
    adapter_type: AdapterType
    entrypoint: Annotated[_Argument, _matching(r"(?s).*\S.*", "an address or a command")]
    adapter_config: AdapterConfig = Field(default_factory=AdapterConfig)
    metadata: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class CallableSkill:
    path: Path
    manifest: SkillManifest
    config: AdapterConfig
    url: str | None
    command: list[str]
    """The command to start, if any. For a Python object, it overrides the interpreter."""

    @property
    def id(self) -> str:
        return self.manifest.id

    @property
    def folder(self) -> Path:
        return self.path.absolute().parent


def read_callable(path: Path, warnings: Diagnostics) -> CallableSkill:
    return from_data(read_json(path, warnings), path, warnings)


def from_data(data: Any, path: Path, warnings: Diagnostics) -> CallableSkill:
    manifest = parse(SkillManifest, data, warnings.at(path))
    config, place = manifest.adapter_config, f"{path}: `adapterConfig`"
    if (beside := path.with_name(ADAPTER_FILE)).is_file():
        place = str(beside)
        own = parse(AdapterConfig, read_json(beside, warnings), warnings.at(beside))
        config = config.model_copy(update=own.model_dump(exclude_unset=True))
    if config.auth_type != "none" and not config.auth_token_env_key:
        raise BenchError(f"{place}: `authTokenEnvKey` must name the variable that holds the token.")

    kind, entrypoint = manifest.adapter_type, manifest.entrypoint.strip()
    chosen = []
    if config.command:
        chosen = _split_command(config.command, f"{place}: `command`") + config.args
    if kind in ("custom", "langchain"):
        if not re.fullmatch(r"[^:\s]+:[\w.]+", entrypoint):
            raise BenchError(f"{path}: `entrypoint` must be module:object, not {entrypoint!r}.")
        return CallableSkill(path, manifest, config, None, chosen)
    if kind == "http" or (kind == "mcp" and re.match(r"https?://", entrypoint)):
        url = _address(entrypoint, config.base_url, path)
        if PORT in url and (kind == "mcp" or not chosen):
            raise BenchError(
                f"{path}: `entrypoint` contains {PORT}, which needs the http adapter and a "
                f"`command` in {ADAPTER_FILE} that starts the server."
            )
        return CallableSkill(path, manifest, config, url, chosen if PORT in url else [])
    written = _split_command(entrypoint, f"{path}: `entrypoint`")
    if not chosen or chosen == written[:1]:
        chosen = written + config.args
    elif len(chosen) == len(written) == 1 and not config.args:
        # `command` names only an interpreter, and the entry point only a script.
        chosen += written
    return CallableSkill(path, manifest, config, None, chosen)


def _split_command(command: str, place: str) -> list[str]:
    try:
        return shlex.split(command)
    except ValueError as error:
        raise BenchError(f"{place} is not a valid command: {str(error).lower()}.") from error


def _address(entrypoint: str, base_url: str | None, path: Path) -> str:
    url = entrypoint
    if base_url and "://" not in entrypoint:
        url = f"{base_url.rstrip('/')}/{entrypoint.lstrip('/')}"
    try:
        parts = urlsplit(url.replace(PORT, "1"))
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid:
        raise BenchError(
            f"{path}: `entrypoint` must be an address that starts with http:// or https://, or a "
            f"path under `baseUrl`, not {url!r}."
        )
    return url
