"""Convert a model's entry to a case or trigger. It is untrusted, so only safe parts are kept."""

import re
from dataclasses import dataclass, field
from typing import Any

from harness.draft.parse_reply import PROMPT_KEYS
from harness.results.model import DRAFTED_TAG
from harness.suites.checks.schema import SHAPES
from harness.suites.parse.fields import slug
from harness.suites.parse.values import Json, listed, mapping

# None of these checks runs code or asks whether the skill was used.
_ALLOWED_CHECKS = (
    "answer", "contains", "not_contains", "regex", "order",
    "file_created", "file_exists", "file_content",
)  # fmt: skip
_ITEM_KEYS = ("expected_behavior", "expectations", "assertions", "rubric", "criteria", "checks")
_PATH_PART = r"\.?[\w\[(@+$](?:[\w.\[\]()@+$ -]{0,80}[\w\])])?"
_FILE_NAME = re.compile(rf"(?:{_PATH_PART}/){{0,8}}{_PATH_PART}")
# Git or an agent would read these files as its own settings, and run the commands in them.
_SETTINGS_PATH = re.compile(
    r"(?i)(?:^|/)\.git(?:/|$)|^\.(?:claude|agents|codex|gemini)/|^\.mcp\.json"
)
_PLACEHOLDER = re.compile(r"(?i)n/?a|none|null|tbd|-+|varies|see \w+")
_MAX_FILES, _MAX_FILE_BYTES, _MAX_ITEMS = 12, 100_000, 12


class Rejected(Exception):
    """An entry is dropped. The message gives the reason, and the model gets it in the next call."""


@dataclass
class DraftCase:
    id: str
    question: str
    ground_truth: str = ""
    rubric: list[str] = field(default_factory=list)
    checks: list[Json] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)

    @property
    def stored_files(self) -> dict[str, bytes]:
        """Return the content of each fixture, by its path from the suite's folder."""
        return {f"files/{self.id}/{name}": text.encode() for name, text in self.files.items()}

    def to_json(self, folder: str) -> Json:
        """Return the case as an entry of evals.json, with `folder` before each fixture's path."""
        files = [{"path": f"{folder}files/{self.id}/{name}", "dest": name} for name in self.files]
        parts = {
            "id": self.id,
            "question": self.question,
            "files": files,
            "expected_behavior": self.rubric,
            "checks": self.checks,
            "ground_truth": self.ground_truth,
            "tags": [DRAFTED_TAG],
        }
        # With a rubric, the ground truth would only guide the judge. A number can be checked too.
        if self.rubric and not self.checks and re.fullmatch(r"\D?[\d.,]+ ?%?", self.ground_truth):
            parts["checks"] = [{"type": "answer", "value": parts.pop("ground_truth")}]
        return {key: value for key, value in parts.items() if value}


def prompt_of(entry: Json) -> str:
    prompt = next(entry[key] for key in PROMPT_KEYS if key in entry)
    if not isinstance(prompt, str) or not prompt.strip():
        raise Rejected("its question is not text")
    return _clean_text(prompt)


def is_trigger(entry: Json) -> bool:
    graded = any(entry.get(key) for key in (*_ITEM_KEYS, "ground_truth", "expected_output"))
    return not graded and ("should_trigger" in entry or "query" in entry)


def as_trigger(entry: Json) -> Json:
    label = {"true": True, "false": False}.get(str(entry.get("should_trigger")).lower())
    if label is None:
        raise Rejected("`should_trigger` is neither true nor false")
    return {"query": prompt_of(entry), "should_trigger": label, "tags": [DRAFTED_TAG]}


def as_case(entry: Json, dropped: list[str]) -> DraftCase:
    """Convert an entry to a case, and add a line to `dropped` for each part that is left out."""
    question, name = prompt_of(entry), str(entry.get("id", entry.get("name", "")))
    name = name if re.search(r"[^\W\d]", name) else " ".join(question.split()[:5])
    case = DraftCase(slug(_clean_text(name))[:50].strip("-.") or "case", question)
    truth = entry.get("ground_truth", "")
    case.ground_truth = _clean_text(truth) if isinstance(truth, str | int | float) else ""
    if _PLACEHOLDER.fullmatch(case.ground_truth) and entry.keys() & _ITEM_KEYS:
        case.ground_truth = ""
    items = [item for key in _ITEM_KEYS for item in listed(entry.get(key))]
    for item in items[:_MAX_ITEMS]:
        kind, text = mapping(item).get("type"), mapping(item).get("text", item)
        if isinstance(kind, str) and kind in _ALLOWED_CHECKS:
            keys = SHAPES[kind].model_fields.keys() - {"skill_use", "weight"} | {"type"}
            case.checks.append({key: value for key, value in item.items() if key in keys})
        elif kind in (None, "rubric", "llm") and isinstance(text, str) and text.strip():
            case.rubric.append(_clean_text(text))
        else:
            dropped.append(f"a check of type {str(kind)[:40]!r}, which a draft may not have")
    outline = entry.get("expected_output")
    if isinstance(outline, str) and outline.strip() and not (case.rubric or case.checks):
        case.rubric.append(_clean_text(outline))
    case.files = _read_files(entry.get("files", entry.get("fixtures")))
    return case


def _read_files(written: Any) -> dict[str, str]:
    named = isinstance(written, dict) and "content" not in written
    pairs = [
        (file.get("dest") or file.get("path") or file.get("name"), file.get("content"))
        for file in map(mapping, [] if named else listed(written))
    ]
    files = {}
    for name, content in written.items() if named else pairs:
        if not isinstance(content, str):
            raise Rejected("a file of its has no text")
        plain = re.sub(r"^(?:\./)+", "", str(name))
        if not _FILE_NAME.fullmatch(plain) or _SETTINGS_PATH.search(plain):
            raise Rejected(f"{plain[:80]!r} cannot be the name of a file in the workspace")
        if re.search(r"(?i)\.(?:pdf|png|jpe?g|gif|docx|xlsx|pptx|zip)$", plain):
            raise Rejected(f"{plain} is not a text file")
        files[plain] = content.encode("utf-8", "replace").decode()
    names = {name.casefold() for name in files}
    if len(names) < len(files) or any(b.startswith(f"{a}/") for a in names for b in names):
        raise Rejected("two of its files have one name")
    if len(files) > _MAX_FILES or sum(map(len, files.values())) > _MAX_FILE_BYTES:
        raise Rejected("its files are too many or too large")
    return files


def _clean_text(value: object) -> str:
    return str(value).replace("\0", "").encode("utf-8", "replace").decode().strip()
