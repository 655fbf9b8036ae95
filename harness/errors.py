"""The failures that are reported as a message instead of a traceback."""


class BenchError(Exception):
    """Bad usage, input or set-up. The message names the place, the cause and the next step."""


class SandboxError(BenchError):
    """A sandbox could not be prepared or broke. During a trial, this is never the agent's fault."""


def described(error: BaseException) -> str:
    """For an error that nobody foresaw, and that may have no message."""
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def missing_extra(what: str, extra: str) -> BenchError:
    return BenchError(
        f"{what} needs the `{extra}` extra. In a clone of skill-lift, run: pip install '.[{extra}]'"
    )
