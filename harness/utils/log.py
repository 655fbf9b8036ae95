"""Structured logging. Logs are dropped until a handler is attached, so the library never prints."""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import structlog

_root = logging.getLogger("harness")
_root.setLevel(logging.DEBUG)
_root.addHandler(logging.NullHandler())
_root.propagate = False

log: structlog.stdlib.BoundLogger = structlog.wrap_logger(
    _root,
    wrapper_class=structlog.stdlib.BoundLogger,
    processors=[
        structlog.contextvars.merge_contextvars,
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
        structlog.processors.format_exc_info,
        structlog.stdlib.ProcessorFormatter.wrap_for_formatter,
    ],
)


@contextmanager
def logging_to(handler: logging.Handler, renderer: structlog.typing.Processor) -> Iterator[None]:
    formatter = structlog.stdlib.ProcessorFormatter
    handler.setFormatter(formatter(processors=[formatter.remove_processors_meta, renderer]))
    _root.addHandler(handler)
    try:
        yield
    finally:
        _root.removeHandler(handler)
        handler.close()


def logging_to_file(path: Path) -> AbstractContextManager[None]:
    handler = logging.FileHandler(path, encoding="utf-8")
    return logging_to(handler, structlog.processors.JSONRenderer())
