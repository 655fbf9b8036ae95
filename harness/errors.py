"""Errors that are reported to the user as a message instead of a traceback."""


class BenchError(Exception):
    """An error in usage, input or setup. The message names the place, cause and next step."""


class SandboxError(BenchError):
    """A sandbox failed to start or stopped working. A trial never blames the agent for this."""


def describe_error(error: BaseException) -> str:
    """Format an unexpected exception as `Type: message`, or as `Type` if it has no message."""
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def missing_extra(what: str, extra: str) -> BenchError:
    return BenchError(
        f"{what} needs the `{extra}` extra. In a clone of skill-lift, run: pip install '.[{extra}]'"
    )
