"""Render self-contained HTML pages with Jinja, which escapes every value.

A page extends `base.html` and fills in `title`, `style` and `content`. It draws report blocks with
the macros of `blocks.html`.
"""

import base64
import contextlib
import hashlib
import os
from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup

from harness import __version__
from harness.utils import formatting
from harness.utils.locations import cache_dir


def render_page(template: str, package: str = "harness.reports", /, **values: Any) -> str:
    """Render a template from the `templates` folder of `package`, or else of `harness.reports`."""
    return environment(package).get_template(template).render(**values)


@cache
def environment(package: str = "harness.reports") -> jinja2.Environment:
    ours = jinja2.PackageLoader("harness.reports")
    jinja = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(package), ours]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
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


def _compiled_templates() -> jinja2.FileSystemBytecodeCache | None:
    """Return a cache of compiled templates, since compiling takes longer than rendering."""
    folder = cache_dir() / "templates" / __version__
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return jinja2.FileSystemBytecodeCache(str(folder)) if os.access(folder, os.W_OK) else None


def _printable(value: object) -> object:
    is_text = isinstance(value, str) and not isinstance(value, Markup)
    return formatting.printable(str(value).replace("\r\n", "\n")) if is_text else value
