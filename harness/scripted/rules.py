"""Load a rule file, and choose the scripted reply for an agent, the judge or a simulated user."""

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
from harness.grading.verifier.checks.answer import GROUND_TRUTH_ITEM
from harness.grading.verifier.checks.frozen_matcher.match import gives
from harness.grading.verifier.judge.prompt import INSTRUCTIONS
from harness.scripted.conversation import Conversation
from harness.stand_ins import user, waiting
from harness.suites.parse.load_file import read_text

_ACTIONS = ("say", "run", "load_skill", "tool", "status")


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class When(_Strict):
    """A rule's conditions, all of which must hold. A reply can use the patterns' named groups."""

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
    cannot_tell: bool | None = None
    about_skill_use: bool = False


_CONTROL_RULE = JudgeRule(item=re.compile(""), pass_if=re.compile("Pelican-77"))


class UserRule(_Strict):
    """The simulated user's reply to an agent. If no such rule matches, the conversation ends."""

    asked: re.Pattern[str]
    say: str


class Script(_Strict):
    rules: list[Rule] = Field(default_factory=list)
    judge: list[JudgeRule] = Field(default_factory=list)
    user: list[UserRule] = Field(default_factory=list)
    waiting: list[re.Pattern[str]] = Field(default_factory=list)
    """The judge says that an agent waits for its user if one of these or a `user` rule matches."""


@dataclass(frozen=True)
class Reply:
    text: str = ""
    tool: str | None = None
    input: dict[str, Any] | str = ""
    """The tool's arguments, or a string for a tool that takes code instead of JSON."""
    rule: Rule | None = None

    @property
    def truncated(self) -> bool:
        return bool(self.rule and self.rule.max_tokens)


def read_script(path: Path) -> Script:
    try:
        return Script.model_validate(yaml.safe_load(read_text(path)))
    except yaml.YAMLError as error:
        raise BenchError(f"{path}: not valid YAML: {' '.join(str(error).split())}") from error
    except ValidationError as error:
        first = error.errors()[0]
        if not first["loc"]:
            raise BenchError(f"{path}: expected a mapping with `rules` or `judge`.") from error
        raise BenchError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}.") from error


class Player:
    def __init__(self, script: Script) -> None:
        self._script = script
        self._played: Counter[int] = Counter()

    def reply(self, talk: Conversation) -> Reply:
        judging = INSTRUCTIONS in talk.context
        simulating_user = user.INSTRUCTIONS in talk.context
        about_waiting = waiting.INSTRUCTIONS in talk.context
        is_extra = about_waiting or (judging and judge_controls.ITEM in talk.context)
        for number, rule in enumerate(self._script.rules):
            if self._played[number] == rule.times:
                continue
            if (judging or simulating_user or about_waiting) and not rule.when.model:
                continue  # These requests quote the agent's prompt, which would match agent rules.
            if is_extra and rule.times is not None:
                continue  # Questions that decide no score must not use up the rule's `times`.
            if (values := _match(rule.when, talk)) is not None:
                self._played[number] += 1
                return _apply_rule(rule, values, talk)
        if about_waiting:
            return Reply(self._is_waiting(talk))
        if simulating_user:
            return Reply(self._as_user(talk))
        if judging:
            return Reply(self._verdicts(talk))
        return Reply("The scripted model has no rule for this.")

    def _as_user(self, talk: Conversation) -> str:
        answer = _document(talk, user.INSTRUCTIONS)["conversation"][-1]["agent"]
        rule = next((rule for rule in self._script.user if rule.asked.search(answer)), None)
        return json.dumps({"done": False, "message": rule.say} if rule else {"done": True})

    def _is_waiting(self, talk: Conversation) -> str:
        said = _document(talk, waiting.INSTRUCTIONS)["last_words"]
        patterns = [*self._script.waiting, *(rule.asked for rule in self._script.user)]
        return json.dumps({"waiting": any(pattern.search(said) for pattern in patterns)})

    def _verdicts(self, talk: Conversation) -> str:
        document, items = _document(talk, INSTRUCTIONS), []
        for item in document["rubric"]:
            rules = [_CONTROL_RULE] if item["text"] == judge_controls.ITEM else self._script.judge
            rule = next((r for r in rules if r.item.search(item["text"])), None)
            if not rule and item["text"].startswith(GROUND_TRUTH_ITEM):
                items.append(_by_text_match(item, document["evidence"]["final_answer"]))
                continue
            evidence = flatten(document["evidence"][rule.within]) if rule else ""
            found = rule.pass_if.search(evidence) if rule else None
            missing = f"nothing matches {rule.pass_if.pattern}" if rule else "no rule for this item"
            quote = found[0][:200] if found else ""
            verdict = {"quote": quote, "evidence": f"Scripted: {quote if found else missing}"}
            items.append({"id": item["id"], **verdict, "passed": bool(found)})
            # A rule reads only the text that was sent, so it can tell unless it says otherwise.
            items[-1]["cannot_tell"] = False
            if rule:
                flags = {"cannot_tell", "about_skill_use"}
                items[-1] |= rule.model_dump(include=flags, exclude_defaults=True)
        return json.dumps({"items": items})


def _by_text_match(item: dict[str, Any], answer: str) -> dict[str, Any]:
    """Decide a ground truth as a run without a judge would, so that a script needs no rule."""
    values = json.loads(item["text"].removeprefix(GROUND_TRUTH_ITEM))
    passed = any(gives(answer, value) for value in values)
    evidence = f"Scripted: the text {'matches' if passed else 'does not match'}"
    quote = answer[:200] if passed else ""
    return {"id": item["id"], "quote": quote, "evidence": evidence, "passed": passed}


def _document(talk: Conversation, instructions: str) -> Any:
    # Search all the text, since some models receive the instructions as a user message.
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


def _apply_rule(rule: Rule, values: dict[str, str], talk: Conversation) -> Reply:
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
            # Copilot and OpenCode both name this tool `skill`. Only Copilot has `read_bash`.
            key = "skill" if tool == "Skill" or "read_bash" in talk.tools else "name"
            return Reply(tool=tool, input={key: rule.load_skill}, rule=rule)
        path = f"{talk.skill_dir(rule.load_skill)}/SKILL.md"
        return _shell(f"cat {shlex.quote(path)}", talk, rule)
    if rule.run is not None:
        return _shell(fill(rule.run, shlex.quote), talk, rule)
    return Reply(fill(rule.say or ""), rule=rule)


def _mcp(name: str, talk: Conversation, rule: Rule) -> Reply:
    """Call the MCP tool `mcp__SERVER__TOOL` by the name that this agent uses for the tool."""

    def normalized(tool: str) -> str:
        return re.sub(r"[\W_]", "", tool).removeprefix("mcp")

    server, _, bare = name.rpartition("__")
    offered = {normalized(tool): tool for tool in talk.tools}
    if offered.get(normalized(server), "").startswith("mcp__"):
        name = f"{offered[normalized(server)]}.{offered.get(normalized(bare), bare)}"
    elif "exec" in talk.tools:
        code = f"text(await tools.{name.replace('-', '_')}({json.dumps(rule.input)}))"
        return Reply(tool="exec", input=code, rule=rule)
    return Reply(tool=offered.get(normalized(name), name), input=rule.input, rule=rule)


def _shell(command: str, talk: Conversation, rule: Rule) -> Reply:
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
