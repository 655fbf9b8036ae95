"""Reads and writes settings. A flag overrides the project's file, which overrides the user's.

A project's file may be untrusted. For that reason no setting opens the network, passes a secret or
names the address that a key is sent to. Only flags and environment variables do those things.
"""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field
from pydantic.alias_generators import to_camel

from harness.diagnostics import Diagnostics, InputError
from harness.errors import BenchError
from harness.suites.parse.fields import Entry, FilledText, Seconds, parse, refuse_bool, suggest
from harness.suites.parse.load_file import parse_yaml, read_text
from harness.utils.files import write_atomically

PROJECT_FILE = "eval-skills.config.yaml"
DEFAULT = "default"


def _split_names(value: Any) -> Any:
    return value.replace(",", " ").split() if isinstance(value, str) else value


def _expand_home(value: str) -> str:
    if "\0" in value:
        raise ValueError("contains a NUL character")
    try:
        return str(Path(value).expanduser()) if value.startswith("~") else value
    except RuntimeError as error:
        raise ValueError(f"names an unknown home folder: {value!r}") from error


def _concurrency(value: Any) -> int | str:
    if value == "auto":
        return "auto"
    if not str(value).isdecimal() or not 1 <= int(value) <= 256:
        raise ValueError("must be auto, or a whole number from 1 to 256")
    return int(value)


Whole = Annotated[int, BeforeValidator(refuse_bool)]
Number = Annotated[float, BeforeValidator(refuse_bool), Field(allow_inf_nan=False)]
Share = Annotated[Number, Field(ge=0, le=1)]
Milliseconds = Annotated[Whole, Field(gt=0, le=86_400_000)]
Names = Annotated[list[FilledText], BeforeValidator(_split_names)]
_PathText = Annotated[FilledText, AfterValidator(_expand_home)]
_Runs = Annotated[Whole, Field(ge=1, le=1000)]
_Formats = Annotated[list[Literal["json", "markdown", "html"]], BeforeValidator(_split_names)]


class CamelEntry(Entry):
    """An entry whose keys are in camel case, such as `timeoutMs`. `timeout_ms` is accepted too."""

    model_config = ConfigDict(alias_generator=to_camel, populate_by_name=True, defer_build=True)


class Llm(CamelEntry):
    model: FilledText | None = None
    temperature: Annotated[Number, Field(ge=0, le=2)] | None = None


class AgentEvals(CamelEntry):
    """Settings for `bench skills eval`, named like its parameters. The command has the defaults."""

    agents: Names | None = None
    models: Names | None = None
    runs: _Runs | Literal["auto"] | None = None
    judge: FilledText | None = None
    sandbox: Literal["auto", "docker", "bubblewrap"] | None = None
    base_image: FilledText | None = None
    timeout: Seconds | None = None
    concurrency: Annotated[int | str, BeforeValidator(_concurrency)] | None = None
    jobs_dir: _PathText | None = None


class Settings(CamelEntry):
    concurrency: Annotated[Whole, Field(ge=1, le=256)] = 4
    timeout_ms: Milliseconds = 30_000
    retries: Annotated[Whole, Field(ge=0, le=100)] = 0
    runs: _Runs = 1
    benchmark: _PathText = "coding-easy"
    evaluator: FilledText = "exact"
    formats: Annotated[_Formats, Field(min_length=1)] = ["json", "markdown"]  # noqa: RUF012
    output_dir: _PathText = "./reports"
    skills_dir: _PathText = "./skills"
    benchmarks_dir: _PathText = "./benchmarks"
    store: _PathText = "./eval-skills.db"
    llm: Llm = Field(default_factory=Llm)
    agent_evals: AgentEvals = Field(default_factory=AgentEvals)


@dataclass(frozen=True)
class Config:
    settings: Settings
    sources: dict[str, str]
    """The file that each dotted key came from, or `default`."""

    def get(self, key: str) -> Any:
        value: Any = self.settings.model_dump(by_alias=True)
        for part in _key_parts(key, sections=True):
            value = value[part]
        return value


def user_file() -> Path:
    return Path.home() / ".eval-skills" / "config.yaml"


def load_config(config_path: Path | None, diagnostics: Diagnostics) -> Config:
    """Merge the user's file with the project's file, or with `config_path` if that is given."""
    files = [user_file()] if user_file().exists() else []
    if config_path or Path(PROJECT_FILE).exists():
        files.append(config_path or Path(PROJECT_FILE))
    sources = dict.fromkeys(_keys(), DEFAULT)
    merged: dict[str, Any] = {}
    for path in files:
        layer = _validated(_read(path, diagnostics), diagnostics.at(path))
        for key, value in _flat(layer.model_dump(by_alias=True, exclude_unset=True)):
            if key in sources:
                _put(merged, key.split("."), value)
                sources[key] = str(path)
    return Config(Settings.model_validate(merged), sources)


def agent_defaults(config_path: Path | None, diagnostics: Diagnostics) -> dict[str, Any]:
    """Return the `agentEvals` settings, by the parameter names of `bench skills eval`."""
    config = load_config(config_path, diagnostics)
    values = config.settings.agent_evals.model_dump(exclude_none=True)
    if "jobs_dir" in values:
        values["jobs_dir"] = Path(values["jobs_dir"])
    return values


def set_value(key: str, text: str, path: Path) -> tuple[str, Any]:
    """Store one value, keeping other keys and comments. Return the key and value as stored."""
    from ruamel.yaml import YAML
    from ruamel.yaml.error import YAMLError

    parts = _key_parts(key, sections=False)
    alone: dict[str, Any] = {}
    is_data = text.strip().startswith("[") or text.strip() == "null"
    _put(alone, parts, parse_yaml(text, Path(key)) if is_data else text)
    try:
        checked = _validated(alone, Diagnostics())
    except InputError as error:
        raise BenchError(f"Cannot set {key} to {text!r}: {error.message}") from error
    name = ".".join(parts)
    value = dict(_flat(checked.model_dump(by_alias=True, exclude_unset=True))).get(name)

    yaml, written = YAML(), io.StringIO()
    yaml.preserve_quotes = True
    before = read_text(path) if path.exists() else ""
    try:
        document = yaml.load(before)
    except YAMLError as error:
        _read(path, Diagnostics())  # Our own parser's error has a line number, so try it first.
        raise InputError(path, f"not valid YAML: {' '.join(str(error).split())}") from error
    if document is None:
        # The YAML library drops the comments of a file that has no keys.
        document = {}
        written.writelines(f"{line}\n" for line in before.splitlines() if "#" in line)
    if not isinstance(document, dict):
        raise InputError(path, "must hold keys and values. Fix the file, or remove it.")
    _put(document, parts, value)
    yaml.dump(document, written)
    try:
        write_atomically(path.resolve(), written.getvalue())
    except OSError as error:
        raise InputError(path, f"cannot be written: {error.strerror}.") from error
    return name, value


def _read(path: Path, diagnostics: Diagnostics) -> Any:
    data = parse_yaml(read_text(path, diagnostics), path)
    return {} if data is None else data


def _validated(data: Any, diagnostics: Diagnostics) -> Settings:
    settings = parse(Settings, data, diagnostics.muted())
    for key in settings.agent_evals.model_extra or {}:
        # A run that costs money must not start on a setting that was silently dropped.
        allowed = [to_camel(name) for name in AgentEvals.model_fields]
        raise diagnostics.error(
            f"`agentEvals.{key}` is not a setting.{suggest(key, allowed)} The section "
            f"takes {', '.join(allowed)}. Give anything else as a flag."
        )
    unknown = [*(settings.model_extra or {}), *(f"llm.{k}" for k in settings.llm.model_extra or {})]
    for key in unknown:
        diagnostics.warn("unknown-key", f"unknown key {key!r} is ignored.{suggest(key, _keys())}")
    return settings


def _keys() -> list[str]:
    return [key for key, _ in _flat(Settings().model_dump(by_alias=True))]


def _key_parts(key: str, *, sections: bool) -> list[str]:
    parts = [to_camel(part) if "_" in part else part for part in key.split(".")]
    known = _keys()
    if ".".join(parts) in known + [k.partition(".")[0] for k in known if sections]:
        return parts
    raise BenchError(f"{key!r} is not a setting.{suggest(key, known)} `config list` shows them.")


def _flat(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _put(values: dict[str, Any], parts: list[str], value: Any) -> None:
    """Set a nested value. An existing spelling of the key is reused, to avoid a duplicate."""
    key = next((k for k in values if "_" in str(k) and to_camel(k) == parts[0]), parts[0])
    if len(parts) == 1:
        values[key] = value
        return
    if not isinstance(values.get(key), dict):
        values[key] = {}
    _put(values[key], parts[1:], value)
