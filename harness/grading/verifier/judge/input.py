"""Fits the evidence into the judge's context, and records what was left out.

Nothing is cut if everything fits. Otherwise the answer, the trajectory and the files get equal
shares, and the room that one of them does not need goes to the others.
"""

from __future__ import annotations

import base64
import json
from collections.abc import Collection
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from ..checks.shell_commands import only_reads
from ..checks.targets import created_paths, mock_calls
from ..documents.content import Content
from ..evidence.collect import Evidence, actions_of, clip, sub_agent_of

BUDGET_CHARS = 260_000
MAX_ATTACHMENTS = 20
# Every provider accepts a file and a request of these sizes, after Base64 encoding.
MAX_IMAGE_BYTES = 3_750_000
MAX_ATTACHED_BYTES = 14_000_000
_MAX_READ_FILES = 1000
_MIN_ENTRY_CHARS = 200
_OVERHEAD_CHARS = 30
_MAX_LISTED = 50
_READ_ONLY_TOOLS = ("Read", "Skill", "Grep", "WebFetch", "WebSearch")
Entries = list[tuple[str, str]]
"""Each entry is a pair of a label and a text."""


class Loss(IntEnum):
    BULK = 0
    """Files that tools left, which are rarely the agent's work."""
    CUT = 1
    UNSEEN = 2
    """A deliverable that the judge cannot look at."""


@dataclass(frozen=True)
class LeftOut:
    loss: Loss
    what: str
    needs_warning: bool = True
    picture: str | None = None
    """The file's name, if it is an image or a PDF without text."""


@dataclass
class JudgeInput:
    evidence: dict[str, Any] = field(default_factory=dict)
    attachments: list[dict[str, Any]] = field(default_factory=list)
    """Images and PDFs, as parts of a Chat Completions message."""
    left_out: list[LeftOut] = field(default_factory=list)


def compile_evidence(
    seen: Evidence, focus: Any = None, media: Collection[str] = ("image", "pdf")
) -> JudgeInput:
    """Build the evidence that the judge sees. `focus` limits it to one part, such as `trace`."""
    shown = JudgeInput()
    answer = seen.final_answer if focus in (None, "last_message", "output", "trace") else ""
    steps = _trajectory_entries(seen) if focus in (None, "trace") else []
    if focus == "messages":
        answer = seen.all_said
    if focus == "mock_calls":
        steps = [("mock_call", line) for line in mock_calls(seen).split("\n") if line]
    whole_output = focus in (None, "output")
    names = seen.written.deliverables if whole_output else []
    files = _FileReader(seen, shown, media).read(
        [focus["path"]] if isinstance(focus, dict) else names
    )
    if focus == "files":
        files = [("the new paths", "\n".join(created_paths(seen)))]

    sizes = [len(answer), _size(steps), _size(files)]
    share = _fair_share(sizes, BUDGET_CHARS)
    if len(answer) > share:
        shown.left_out.append(LeftOut(Loss.CUT, "the middle of the answer"))
    steps, files = _fit_steps(steps, share, shown), _fit_files(files, share, shown)
    if whole_output:
        files += _fit_generated(seen, BUDGET_CHARS - sum(min(size, share) for size in sizes), shown)
    if seen.unseen_steps and focus in (None, "trace"):
        shown.left_out.append(LeftOut(Loss.UNSEEN, f"some steps, since {seen.unseen_steps}"))
    if seen.workspace.cut and focus not in ("last_message", "messages", "trace"):
        shown.left_out.append(LeftOut(Loss.UNSEEN, f"some files, since {seen.workspace.cut}"))

    shown.evidence = {
        "trajectory": [{kind: text} for kind, text in steps],
        "files_written": [{"path": name, "content": text} for name, text in files],
        **({"files_deleted": _abridged(seen.workspace.deleted)} if focus is None else {}),
        "final_answer": clip(answer, share),
    }
    if seen.cut_short:
        shown.evidence["ending"] = "The agent was stopped: it ran out of time or turns."
    return shown


def _trajectory_entries(seen: Evidence) -> Entries:
    entries = []
    # The first step is the prompt, which the judge is given as the task.
    for step in seen.steps[1:]:
        whose = "sub_agent_" if sub_agent_of(step) else ""
        only_read = f"{whose or 'agent_'}only_read"
        if step.get("message"):
            says = f"{whose or 'agent_'}says" if step["source"] == "agent" else only_read
            kind = "user_says" if step["source"] == "user" else says
            entries.append((kind, str(step["message"])))
        calls = step.get("tool_calls") or []
        reads = {call.get("tool_call_id") for call in calls if _is_read_only(call)}
        for call in calls:
            arguments = json.dumps(call["arguments"], ensure_ascii=False)
            entries.append((f"{whose}tool_call", f"{call['function_name']} {arguments}"))
        for result in (step.get("observation") or {}).get("results", []):
            kind = only_read if result.get("source_call_id") in reads else f"{whose}tool_result"
            entries.append((kind, str(result.get("content") or "")))
    return entries


def _is_read_only(call: dict[str, Any]) -> bool:
    return all(
        only_reads(str(action["input"].get("command", "")))
        if action["tool"] == "Bash"
        else action["tool"] in _READ_ONLY_TOOLS
        for action in actions_of(call)
    )


class _FileReader:
    def __init__(self, seen: Evidence, shown: JudgeInput, media: Collection[str]) -> None:
        self._seen, self._shown, self._media = seen, shown, media
        self._attached = self._attached_bytes = 0

    def read(self, names: list[str]) -> Entries:
        if rest := names[_MAX_READ_FILES:]:
            self._shown.left_out.append(LeftOut(Loss.CUT, _more_files(rest)))
        return [(name, self._text(name)) for name in names[:_MAX_READ_FILES]]

    def _text(self, name: str) -> str:
        content = self._seen.content(name)
        if content is None:
            node = self._seen.workspace.nodes.get(self._seen.workspace.path(name))
            if node is None:
                return "[no such file]"
            return f"[a link to {node.text}]" if node.kind == "link" else f"[a {node.kind}]"
        if content.kind in ("image", "pdf"):
            why_not = self._attach(name, content)
            if why_not:
                # A PDF's text is enough for many items. Without text, the judge needs to see it.
                picture = name if content.gaps else None
                what = f"how {name} looks, since {why_not}"
                self._shown.left_out.append(LeftOut(Loss.UNSEEN, what, picture=picture))
            status = "not shown" if why_not else "attached"
            return f"[{status}]\n{self._clipped_text(name, content)}".strip()
        for gap in content.gaps:
            self._leave_out(self._loss(name, content), f"some or all of {name}, which {gap.why}")
        if content.pictures:
            self._leave_out(Loss.BULK, f"the pictures inside {name}")
        text = self._clipped_text(name, content)
        if content.gaps and (content.kind == "binary" or not text):
            return f"[it {content.gaps[0].why}]\n{text}".strip()
        return text

    def _clipped_text(self, name: str, content: Content) -> str:
        """Clip the text early, so that many large files are not in memory at once."""
        if len(content.text) > BUDGET_CHARS:
            self._leave_out(Loss.CUT, f"the middle of {name}")
        return clip(content.text, BUDGET_CHARS)

    def _loss(self, name: str, content: Content) -> Loss:
        if content.text and content.kind != "binary":
            return Loss.CUT
        node = self._seen.workspace.nodes.get(self._seen.workspace.path(name))
        incidental = content.kind == "binary" or (node and node.kind == "link")
        return Loss.BULK if incidental and name not in self._seen.asked else Loss.UNSEEN

    def _leave_out(self, loss: Loss, what: str) -> None:
        self._shown.left_out.append(LeftOut(loss, what, loss > Loss.BULK))

    def _attach(self, name: str, content: Content) -> str | None:
        """Attach the file to the request, or return the reason why it cannot be attached."""
        node = self._seen.workspace.find(name)
        if content.kind not in self._media:
            return f"the judge's model takes no {'images' if content.kind == 'image' else 'PDFs'}"
        if not content.media_type or not node:
            return "models do not take that format or size"
        if content.kind == "image" and node.size > MAX_IMAGE_BYTES:
            return f"it is larger than {MAX_IMAGE_BYTES / 1e6:g} MB"
        total_bytes = self._attached_bytes + node.size
        if self._attached >= MAX_ATTACHMENTS or total_bytes > MAX_ATTACHED_BYTES:
            return f"a request holds {MAX_ATTACHMENTS} files and {MAX_ATTACHED_BYTES / 1e6:g} MB"
        self._attached += 1
        self._attached_bytes += node.size
        data = base64.b64encode(self._seen.workspace.read(node, node.size)).decode()
        url = f"data:{content.media_type};base64,{data}"
        part: dict[str, Any] = {"type": "image_url", "image_url": {"url": url}}
        if content.kind == "pdf":
            part = {"type": "file", "file": {"filename": f"{self._attached}.pdf", "file_data": url}}
        self._shown.attachments += [{"type": "text", "text": json.dumps({"attached": name})}, part]
        return None


def _size(entries: Entries) -> int:
    return sum(len(label) + len(text) + _OVERHEAD_CHARS for label, text in entries)


def _shortened(entries: Entries, budget: int) -> Entries:
    labels = _size([(label, "") for label, _ in entries])
    limit = _fair_share([len(text) for _, text in entries], budget - labels)
    return [(label, clip(text, max(limit, _MIN_ENTRY_CHARS))) for label, text in entries]


def _how_many_fit(entries: Entries, budget: int) -> int:
    for count, (label, text) in enumerate(entries):
        budget -= _size([(label, text[:_MIN_ENTRY_CHARS])])
        if budget < 0:
            return count
    return len(entries)


def _fit_steps(steps: Entries, budget: int, shown: JudgeInput) -> Entries:
    if _how_many_fit(steps, budget) < len(steps):
        first, last = (_how_many_fit(side, budget // 2) for side in (steps, steps[::-1]))
        what = f"{len(steps) - first - last} entries in the middle of the trajectory"
        shown.left_out.append(LeftOut(Loss.CUT, what))
        steps = [*steps[:first], ("note", f"{what} are left out"), *steps[len(steps) - last :]]
    fitted = _shortened(steps, budget)
    if cut := sum(old != new for old, new in zip(steps, fitted)):
        shown.left_out.append(LeftOut(Loss.CUT, f"the middle of {cut} long trajectory entries"))
    return fitted


def _fit_files(files: Entries, budget: int, shown: JudgeInput) -> Entries:
    count = _how_many_fit(files, budget)
    if rest := [name for name, _ in files[count:]]:
        shown.left_out.append(LeftOut(Loss.CUT, _more_files(rest)))
    fitted = _shortened(files[:count], budget)
    for (name, whole), (_, text) in zip(files, fitted):
        if whole != text:
            shown.left_out.append(LeftOut(Loss.CUT, f"the middle of {name}"))
    return fitted


def _fit_generated(seen: Evidence, budget: int, shown: JudgeInput) -> Entries:
    """Return the files from crowded folders that fit into the remaining `budget`."""
    written, files, rest = seen.written, [], []
    for name in written.generated:
        node = seen.workspace.nodes[seen.workspace.path(name)]
        content = seen.content(name) if node.size < budget else None
        if content and not content.gaps and (size := _size([(name, content.text)])) <= budget:
            files.append((name, content.text))
            budget -= size
        else:
            rest.append(name)
    if rest:
        shown.left_out.append(LeftOut(Loss.BULK, _more_files(rest)))
    summaries = written.bulk_summary()
    uncertain = {text for top, text in summaries.items() if top in written.bulk_by_size}
    for summary in _abridged(list(summaries.values())):
        shown.left_out.append(LeftOut(Loss.BULK, summary, needs_warning=summary in uncertain))
    return files


def _more_files(names: list[str]) -> str:
    return f"{len(names):,} more files, such as {', '.join(names[:3])}"


def _abridged(names: list[str]) -> list[str]:
    rest = len(names) - _MAX_LISTED
    return [*names[:_MAX_LISTED], f"and {rest:,} more"] if rest > 0 else names


def _fair_share(sizes: list[int], budget: int) -> int:
    """Return the largest length to clip texts to, so that together they fit the budget."""
    remaining = len(sizes)
    for size in sorted(sizes):
        if size * remaining > budget:
            return budget // remaining
        budget -= size
        remaining -= 1
    return max(sizes, default=0)
