"""The rule file, and the reply that it gives to a conversation."""

import json
import re
import shlex
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import yaml
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from harness.errors import BenchError
from harness.grading import judge_controls
from harness.grading.verifier.judge.client import INSTRUCTIONS
from harness.scripted.conversation import Conversation
from harness.stand_ins import user
from harness.suites.parse.load_file import read_text

_ACTIONS = ("say", "run", "load_skill", "tool", "status")


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class When(_Strict):
    """All that are given must hold. The patterns' named groups can be used in the reply."""

    prompt: re.Pattern[str] | None = None
    latest: re.Pattern[str] | None = None
    output: re.Pattern[str] | None = None
    context: re.Pattern[str] | None = None
    model: re.Pattern[str] | None = None
    skill: str | None = None
    turn: int | None = None


class Rule(_Strict):
    when: When = Field(default_factory=When)
    say: str | None = None
    run: str | None = None
    load_skill: str | None = None
    tool: str | None = None
    input: dict[str, Any] | str = Field(default_factory=dict)
    status: int | None = Field(default=None, ge=400, le=599)
    retry_after: float | None = None
    cut: bool = False
    max_tokens: bool = False
    input_tokens: int | None = Field(default=None, ge=0)
    slow: float = Field(default=0, ge=0)
    delay: float = 0
    times: int | None = None

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        if sum(getattr(self, name) is not None for name in _ACTIONS) != 1:
            raise ValueError(f"a rule needs exactly one of {', '.join(_ACTIONS)}")
        return self


class JudgeRule(_Strict):
    item: re.Pattern[str]
    pass_if: re.Pattern[str]
    within: Literal["final_answer", "trajectory", "files_written"] = "final_answer"


_FOR_CONTROLS = JudgeRule(item=re.compile(""), pass_if=re.compile("Pelican-77"))


class UserRule(_Strict):
    """What the played user says to an answer. If no rule matches, the conversation is done."""

    asked: re.Pattern[str]
    say: str


class Script(_Strict):
    rules: list[Rule] = Field(default_factory=list)
    judge: list[JudgeRule] = Field(default_factory=list)
    user: list[UserRule] = Field(default_factory=list)


@dataclass(frozen=True)
class Reply:
    text: str = ""
    tool: str | None = None
    input: dict[str, Any] | str = ""
    """Text is for a tool that takes code and not JSON."""
    rule: Rule | None = None

    @property
    def truncated(self) -> bool:
        return bool(self.rule and self.rule.max_tokens)


def read_script(path: Path) -> Script:
    try:
        return Script.model_validate(yaml.safe_load(read_text(path, [])))
    except yaml.YAMLError as error:
        raise BenchError(f"{path}: not valid YAML: {' '.join(str(error).split())}") from error
    except ValidationError as error:
        first = error.errors()[0]
        if not first["loc"]:
            raise BenchError(f"{path}: holds no `rules` or `judge`.") from error
        raise BenchError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}.") from error


class Player:
    def __init__(self, script: Script) -> None:
        self._script = script
        self._played: Counter[int] = Counter()

    def reply(self, talk: Conversation) -> Reply:
        judging = INSTRUCTIONS in talk.context
        playing = user.INSTRUCTIONS in talk.context
        on_a_control = judging and judge_controls.ITEM in talk.context
        for number, rule in enumerate(self._script.rules):
            # A rule for agents must not answer the judge just because a prompt is quoted there.
            if ((judging or playing) and not rule.when.model) or self._played[number] == rule.times:
                continue
            if on_a_control and rule.times is not None:
                continue  # Its times are meant for the trials.
            if (values := _match(rule.when, talk)) is not None:
                self._played[number] += 1
                return _act(rule, values, talk)
        if playing:
            return Reply(self._as_user(talk))
        return Reply(
            self._verdicts(talk) if judging else "The scripted model has no rule for this."
        )

    def _as_user(self, talk: Conversation) -> str:
        answer = _document(talk, user.INSTRUCTIONS)["conversation"][-1]["agent"]
        rule = next((rule for rule in self._script.user if rule.asked.search(answer)), None)
        return json.dumps({"done": False, "message": rule.say} if rule else {"done": True})

    def _verdicts(self, talk: Conversation) -> str:
        document, items = _document(talk, INSTRUCTIONS), []
        for item in document["rubric"]:
            rules = [_FOR_CONTROLS] if item["text"] == judge_controls.ITEM else self._script.judge
            rule = next((r for r in rules if r.item.search(item["text"])), None)
            found = rule and rule.pass_if.search(flatten(document["evidence"][rule.within]))
            missing = f"nothing matches {rule.pass_if.pattern}" if rule else "no rule for this item"
            evidence = f"Scripted: {found[0][:200] if found else missing}"
            quote = found[0][:200] if found else ""
            verdict = {"quote": quote, "evidence": evidence, "passed": bool(found)}
            items.append({"id": item["id"], **verdict})
            # Where only the trajectory was cut, a rule that looks elsewhere has seen all it needs.
            left = [what for what in document.get("left_out", []) if "trajectory" in what]
            if left and left == document["left_out"] and (not rule or rule.within != "trajectory"):
                items[-1]["needs_left_out"] = False
        return json.dumps({"items": items})


def _document(talk: Conversation, instructions: str) -> Any:
    # For a model that takes no system message, the instructions come as the user's.
    asked = talk.context.partition(instructions)[2]
    return json.JSONDecoder().raw_decode(asked, asked.index('{\n "'))[0]


def flatten(value: Any) -> str:
    if isinstance(value, dict | list):
        return "\n".join(map(flatten, value.values() if isinstance(value, dict) else value))
    return str(value)


def _match(when: When, talk: Conversation) -> dict[str, str] | None:
    output = talk.outputs[-1] if talk.outputs else ""
    values = {
        "prompt": talk.prompt,
        "latest": talk.latest,
        "output": output.strip(),
        "context": talk.context,
        "model": talk.model,
    }
    if when.turn not in (None, len(talk.outputs)):
        return None
    if when.skill:
        if (folder := talk.skill_dir(when.skill)) is None:
            return None
        values["skill_dir"] = folder
    for name in ("prompt", "latest", "output", "context", "model"):
        if pattern := getattr(when, name):
            if not (found := pattern.search(values[name])):
                return None
            values |= found.groupdict("")
    return values


def _act(rule: Rule, values: dict[str, str], talk: Conversation) -> Reply:
    def fill(template: str, quote: Callable[[str], str] = str) -> str:
        return re.sub(
            r"\{\{(\w+)\}\}", lambda m: quote(values[m[1]]) if m[1] in values else m[0], template
        )

    if rule.tool and rule.tool.startswith("mcp__"):
        return _mcp(rule.tool, talk, rule)
    if rule.tool:
        return Reply(tool=rule.tool, input=rule.input, rule=rule)
    if rule.load_skill:
        for tool in talk.tools & {"Skill", "skill", "activate_skill"}:
            # Of the two that call it `skill`, only Copilot has `read_bash`.
            key = "skill" if tool == "Skill" or "read_bash" in talk.tools else "name"
            return Reply(tool=tool, input={key: rule.load_skill}, rule=rule)
        return _shell(
            f"cat {shlex.quote(f'{talk.skill_dir(rule.load_skill)}/SKILL.md')}", talk, rule
        )
    if rule.run is not None:
        return _shell(fill(rule.run, shlex.quote), talk, rule)
    return Reply(fill(rule.say or ""), rule=rule)


def _mcp(name: str, talk: Conversation, rule: Rule) -> Reply:
    """Each agent has its own spelling of `mcp__SERVER__TOOL`."""

    def letters(tool: str) -> str:
        return re.sub(r"[\W_]", "", tool).removeprefix("mcp")

    server, _, bare = name.rpartition("__")
    offered = {letters(tool): tool for tool in talk.tools}
    if offered.get(letters(server), "").startswith("mcp__"):
        name = f"{offered[letters(server)]}.{offered.get(letters(bare), bare)}"
    elif "exec" in talk.tools:
        code = f"text(await tools.{name.replace('-', '_')}({json.dumps(rule.input)}))"
        return Reply(tool="exec", input=code, rule=rule)
    return Reply(tool=offered.get(letters(name), name), input=rule.input, rule=rule)


def _shell(command: str, talk: Conversation, rule: Rule) -> Reply:
    """Calls whichever shell tool the agent offers."""
    for tool in ("Bash", "run_shell_command"):
        if tool in talk.tools:
            return Reply(tool=tool, input={"command": command}, rule=rule)
    if "bash" in talk.tools:
        more = {"description": "Run it"} if "read_bash" in talk.tools else {}
        return Reply(tool="bash", input={"command": command} | more, rule=rule)
    arguments = {"cmd": command, "yield_time_ms": 30_000}
    if "exec_command" in talk.tools:
        return Reply(tool="exec_command", input=arguments, rule=rule)
    if "exec" in talk.tools:
        code = f"text(await tools.exec_command({json.dumps(arguments)}))"
        return Reply(tool="exec", input=f'// @exec: {{"yield_time_ms": 60000}}\n{code}', rule=rule)
    return Reply("The scripted model was offered no shell tool.", rule=rule)
