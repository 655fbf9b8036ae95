"""Fits the evidence into the judge's context, and records what was left out.

Nothing is cut if everything fits. Otherwise the answer, the trajectory and the files get equal
shares, and the room that one of them does not need goes to the others.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from ..checks.targets import created_paths, mock_calls
from ..evidence.collect import Evidence, clip
from .files import FileReader, has_layout
from .shown import BUDGET_CHARS, Entries, JudgeInput, LeftOut, Loss, more_files
from .steps import trajectory_entries

_MIN_ENTRY_CHARS = 200
_OVERHEAD_CHARS = 30
_MAX_LISTED = 50


def compile_evidence(
    seen: Evidence, focus: Any = None, media: Collection[str] = ("image", "pdf")
) -> JudgeInput:
    """Build the evidence that the judge sees. `focus` limits it to one part, such as `trace`."""
    shown = JudgeInput()
    answer = seen.answer if focus in (None, "answer", "output", "trace") else ""
    if focus == "messages":
        answer = seen.all_said
    if focus == "last_message":
        answer = seen.final_answer
    whole_output = focus in (None, "output")
    names = seen.written.deliverables if whole_output else []
    files = FileReader(seen, shown, media).read(
        [focus["path"]] if isinstance(focus, dict) else names
    )
    if focus == "files":
        files = [("the new paths", "\n".join(created_paths(seen)))]
    steps = trajectory_entries(seen, files) if focus in (None, "trace") else []
    if focus == "mock_calls":
        steps = [("mock_call", line) for line in mock_calls(seen).split("\n") if line]

    sizes = [len(answer), _size(steps), _size(files)]
    share = _fair_share(sizes, BUDGET_CHARS)
    if len(answer) > share:
        shown.left_out.append(LeftOut(Loss.CUT, "the middle of the answer"))
    steps, files = _fit_steps(steps, share, shown), _fit_files(files, share, shown)
    if whole_output:
        files += _fit_generated(seen, BUDGET_CHARS - sum(min(size, share) for size in sizes), shown)
    if seen.unseen_steps and focus in (None, "trace"):
        shown.left_out.append(LeftOut(Loss.UNSEEN, f"some steps, since {seen.unseen_steps}"))
    if seen.workspace.cut and focus not in ("last_message", "answer", "messages", "trace"):
        shown.left_out.append(LeftOut(Loss.UNSEEN, f"some files, since {seen.workspace.cut}"))

    shown.evidence = {
        "trajectory": [{kind: text} for kind, text in steps],
        "files_written": [{"path": name, "content": text} for name, text in files],
        **({"files_deleted": _abridged(seen.workspace.deleted)} if focus is None else {}),
        "final_answer": clip(answer, share),
    }
    if seen.cut_short:
        when = " before it gave an answer" if seen.unanswered else ""
        shown.evidence["ending"] = f"The agent was stopped{when}: it ran out of time or turns."
    return shown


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
        shown.left_out.append(LeftOut(Loss.CUT, more_files(rest)))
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
            if has_layout(name, content):
                what = "how the pages and documents in crowded folders look"
                shown.left_out.append(LeftOut(Loss.UNSEEN, what, needs_warning=False))
        else:
            rest.append(name)
    if rest:
        shown.left_out.append(LeftOut(Loss.BULK, more_files(rest)))
    summaries = written.bulk_summary()
    uncertain = {text for top, text in summaries.items() if top in written.bulk_by_size}
    for summary in _abridged(list(summaries.values())):
        shown.left_out.append(LeftOut(Loss.BULK, summary, needs_warning=summary in uncertain))
    return files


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
