"""The fields of `evals.json`, after other spellings of its keys have been replaced by ours."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from harness.suites.checks.schema import AnswerMatch
from harness.suites.model.conversation import MAX_TURNS
from harness.suites.model.suite import DEFAULT_SKILL_MOUNT_DIR, DEFAULT_TIMEOUT_SEC
from harness.suites.parse.fields import (
    Entry,
    FilledText,
    Flag,
    FolderName,
    MountDir,
    Seconds,
    Several,
    Text,
    Variables,
    Words,
)

# An empty `ground_truth` is no answer, so it does not turn a trigger query into a case.
_Truths = Annotated[Several[Text], BeforeValidator(lambda value: [] if value == "" else value)]


class Defaults(Entry):
    timeout_sec: Seconds = DEFAULT_TIMEOUT_SEC
    judge_model: FilledText | None = None
    skill_mount_dir: MountDir = DEFAULT_SKILL_MOUNT_DIR


class Header(Entry):
    schema_url: Any = Field(None, alias="$schema")
    version: Text = "1"
    skill_name: FolderName | None = None
    description: Any = None
    notes: Any = None
    defaults: dict[str, Any] = Field(default_factory=dict)


class CaseEntry(Entry):
    id: FolderName | None = None
    name: Text = ""
    prompt: FilledText
    should_trigger: Flag | None = None
    ground_truth: _Truths = Field(default_factory=list)
    ground_truth_match: AnswerMatch | None = None
    expected_output: Several[Text] = Field(default_factory=list)
    expected_behavior: Several[Any] = Field(default_factory=list)
    success_criteria: Several[Any] = Field(default_factory=list)
    expectations: Several[Any] = Field(default_factory=list)
    assertions: Several[Any] = Field(default_factory=list)
    checks: Several[Any] = Field(default_factory=list)
    must_contain: Several[Any] = Field(default_factory=list)
    must_not_contain: Several[Any] = Field(default_factory=list)
    expected_skill: Several[Text] = Field(default_factory=list)
    expected_script: Text = ""
    files: Several[Any] = Field(default_factory=list)
    setup: Several[Any] = Field(default_factory=list)
    turns: list[FilledText] = Field(default_factory=list, max_length=MAX_TURNS)
    user: Any = None
    mocks: Any = None
    append_system_prompt: Text = ""
    vars: dict[str, Any] = Field(default_factory=dict)
    skip: Text = ""
    environment: Variables = Field(default_factory=dict)
    timeout_sec: Seconds | None = None
    tags: Words = Field(default_factory=list)
    category: Text = ""
    description: Any = None
    notes: Any = None
