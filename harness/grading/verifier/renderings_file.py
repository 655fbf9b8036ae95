"""The format of `renderings/index.json`, which lists what was made from the agent's files."""

from __future__ import annotations

from typing import Literal, TypedDict

INDEX = "index.json"


class Rendering(TypedDict):
    """What was made from one file. Paths are relative to the folder of the index."""

    pages: list[str]
    """PNG or JPEG images of the first pages or slides, or of a web page from top to bottom."""
    page_count: int
    """The number of pages that the file has, which may be more than the number of images."""
    recalculated: str | None
    """A copy of a workbook, in xlsx format, in which every formula has its result."""
    status: Literal["rendered", "damaged", "failed"]
    """`damaged` means that the program refused the file, and `failed` that the fault is ours."""
    problem: str | None
    """Why there are no images, or what they lack, such as a script from a host on the network."""


class RenderingsFile(TypedDict):
    files: dict[str, Rendering]
    """The keys are the files' names, as in `workspace.json`."""
