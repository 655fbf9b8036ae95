"""Renders self-contained HTML pages.

A page extends `base.html`, fills its blocks `title`, `style` and `content`, and may import the
macros of `parts.html`. Every value is escaped. Other packages may bring their own `templates`.
"""

import base64
import contextlib
import hashlib
import os
from functools import cache
from typing import Any

from jinja2 import (
    ChoiceLoader,
    Environment,
    FileSystemBytecodeCache,
    PackageLoader,
    StrictUndefined,
)
from markupsafe import Markup

from harness import __version__
from harness.utils import formatting
from harness.utils.locations import cache_dir


def render_page(template: str, package: str = "harness.reports", /, **values: Any) -> str:
    """`template` is looked for in the `templates` folder of `package`, and then in ours."""
    return environment(package).get_template(template).render(**values)


@cache
def environment(package: str = "harness.reports") -> Environment:
    ours = PackageLoader("harness.reports")
    jinja = Environment(
        loader=ChoiceLoader([PackageLoader(package), ours]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_printable,
        bytecode_cache=_compiled_templates(),
    )
    sources = (ours.get_source(jinja, name)[0] for name in ("page.js", "labels.js"))
    script = "\n".join(sources).replace("\r\n", "\n")
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    jinja.globals.update(
        words=formatting, version=__version__, script=Markup(script), script_hash=script_hash
    )
    return jinja


def _compiled_templates() -> FileSystemBytecodeCache | None:
    """Compiling them takes longer than rendering a usual run."""
    folder = cache_dir() / "templates" / __version__
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return FileSystemBytecodeCache(str(folder)) if os.access(folder, os.W_OK) else None


def _printable(value: object) -> object:
    is_text = isinstance(value, str) and not isinstance(value, Markup)
    return formatting.printable(str(value).replace("\r\n", "\n")) if is_text else value
