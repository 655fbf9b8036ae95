"""Reports what a Python process does not find, and the bugs in the suite's code that end it.

Running this file installs it as a hook. `script_events.py` describes the format of its reports.
"""

from __future__ import annotations

import atexit
import os
import sys

TYPE_CHECKING = False  # Importing `typing` would slow down the start of every process.
if TYPE_CHECKING:
    from collections.abc import Sequence
    from types import FrameType, TracebackType

_STANDARD_LIBRARY = os.path.dirname(os.__file__) + "/"
_SUITE = os.environ.get("BENCH_CHECK_FILES", "") + "/"
_EVENTS = os.environ.get("BENCH_CHECK_EVENTS", "")
# For each module that was not found: the files on the stack, and the paths that were tried.
_failed_imports: dict[str, tuple[list[str], list[str]]] = {}
_started_programs: list[str] = []
# Code that uses one of these can define a name that its source does not show.
_DYNAMIC = {"exec", "eval", "globals", "locals", "vars", "builtins", "__builtins__", "*"}


def _stack(frame: FrameType | None) -> list[str]:
    """Return the files on the stack, innermost first, without Python's own import machinery."""
    files = []
    while frame:
        files.append(frame.f_code.co_filename)
        frame = frame.f_back
    return [file for file in files if not file.startswith("<frozen ")]


def _outermost(frame: FrameType) -> str:
    while frame.f_back:
        frame = frame.f_back
    return frame.f_code.co_name


def _is_import_machinery(file: str) -> bool:
    return file.startswith((f"{_STANDARD_LIBRARY}runpy", f"{_STANDARD_LIBRARY}importlib"))


def _is_library(file: str) -> bool:
    return file.startswith(_STANDARD_LIBRARY) or "-packages/" in file


def _mentions(file: str, name: str) -> bool:
    try:
        with open(file, "rb") as source:
            return os.fsencode(name) in source.read()
    except OSError:
        return False


def _asker(name: str, files: list[str]) -> str:
    written = [file for file in files if not _is_library(file)]
    others = [file for file in written if not file.startswith(_SUITE)]
    if others:
        return os.path.abspath(others[0]) if os.path.isfile(others[0]) else ""
    # A name that no source contains came from data, such as a pickle that the agent saved.
    sources = (file for file in files if file in written or "-packages/" in file)
    return written[0] if written and any(_mentions(file, name) for file in sources) else ""


def _report(how: str, name: str, files: list[str], searched: list[str]) -> None:
    _write(how, name, _asker(name.partition(".")[0], files), *searched)


def _write(*fields: str) -> None:
    line = "\t".join(fields)
    try:
        with open(_EVENTS, "ab") as events:
            events.write(os.fsencode(line + "\n"))
    except OSError:
        return


class _LastFinder:
    """Python asks this finder only when all the others have failed."""

    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None = None, target: object = None) -> None:
        started_by = _outermost(sys._getframe(1))
        if started_by == "_find_and_load":  # Python is still starting up.
            return
        last = name.rpartition(".")[2]
        folders = [os.fspath(folder) for folder in path or sys.path]
        try:
            searched = [os.path.abspath(os.path.join(folder, last)) for folder in folders]
        except OSError:  # The working folder was deleted.
            return
        files = _stack(sys._getframe(1))
        _failed_imports[name] = files, searched
        # If `python -m` does not find its module, it ends without an exception.
        if started_by == "_run_module_as_main" and all(map(_is_import_machinery, files)):
            _report("needed", name, [], searched)
        elif path is None and files and not _is_library(files[0]):
            _report("sought", name, files, searched)


def _report_import(error: BaseException | None) -> None:
    # Libraries such as pandas replace the error with an ImportError of their own.
    while isinstance(error, ImportError):
        if isinstance(error, ModuleNotFoundError) and error.name in _failed_imports:
            _report("needed", error.name, *_failed_imports[error.name])
            return
        error = error.__context__


def _note_program(event: str, arguments: tuple[object, ...]) -> None:
    if event in ("subprocess.Popen", "os.system"):
        _started_programs.append(repr(arguments[:2]))


def _report_file(name: object, files: list[str]) -> None:
    """Report a file that was not found, if it belongs in the suite's folder."""
    if not isinstance(name, (str, bytes, os.PathLike)):
        return
    path = os.path.abspath(os.fsdecode(name))
    if path.startswith(_SUITE) and not os.path.exists(path):
        # A program that was given the path may have been meant to create the file.
        is_output = any(path in command for command in _started_programs)
        _write("sought-file" if is_output else "no-file", path, *files)


def _report_program(frame: FrameType) -> None:
    name, folder = os.fsdecode(frame.f_locals["executable"]), frame.f_locals["cwd"] or "."
    places = [""] if "/" in name else os.get_exec_path(frame.f_locals["env"])
    searched = [os.path.abspath(os.path.join(os.fsdecode(folder), one, name)) for one in places]
    # The same error is raised if the folder to start in, or the program's interpreter, is missing.
    if not os.path.isdir(folder) or any(map(os.path.isfile, searched)):
        return
    if "/" in name and searched[0].startswith(_SUITE):
        _write("no-file", searched[0], *_stack(frame))
    else:
        _report("needed", name, _stack(frame), searched)


def _is_never_defined(trace: TracebackType) -> bool:
    """Return whether the name in a NameError is undefined on every path through its file."""
    import ast
    import dis
    import symtable

    code = trace.tb_frame.f_code
    step = [one for one in dis.get_instructions(code) if one.offset <= trace.tb_lasti][-1]
    if step.opname not in ("LOAD_NAME", "LOAD_GLOBAL"):
        return False
    with open(code.co_filename, "rb") as file:
        source = file.read().decode("utf-8-sig", "replace")
    nodes = list(ast.walk(ast.parse(source)))
    used = {node.id for node in nodes if isinstance(node, ast.Name)}
    used |= {node.name for node in nodes if isinstance(node, ast.alias)}
    symbols = symtable.symtable(source, code.co_filename, "exec").get_symbols()
    defined = (s for s in symbols if s.is_assigned() or s.is_imported() or s.is_declared_global())
    return not used & _DYNAMIC and all(symbol.get_name() != step.argval for symbol in defined)


def _report_name(error: NameError, trace: TracebackType) -> None:
    file = os.path.abspath(trace.tb_frame.f_code.co_filename)
    if not file.startswith(_SUITE) or not os.path.isfile(file):
        return
    loaded = (getattr(module, "__dict__", {}).get("__file__") for module in [*sys.modules.values()])
    paths = [os.path.abspath(path) for path in loaded if isinstance(path, str)]
    is_alone = all(path.startswith(_SUITE) or _is_library(path) for path in paths)
    event = "bug" if is_alone and _is_never_defined(trace) else "possible-bug"
    _write(event, f"{file[len(_SUITE) :]}, line {trace.tb_lineno}: NameError: {error}")


def _report_uncaught() -> None:
    error, trace = getattr(sys, "last_value", None), getattr(sys, "last_traceback", None)
    _report_import(error)
    if not trace:
        return
    files = [trace.tb_frame.f_code.co_filename]
    while trace.tb_next:
        trace = trace.tb_next
        files.append(trace.tb_frame.f_code.co_filename)
    if isinstance(error, FileNotFoundError):
        if trace.tb_frame.f_code.co_name == "_execute_child":
            _report_program(trace.tb_frame)
        else:
            _report_file(error.filename, files)
    elif type(error) is NameError:
        _report_name(error, trace)
    elif isinstance(error, SyntaxError) and (file := error.filename or "").startswith(_SUITE):
        _write("bug", f"{file[len(_SUITE) :]}, line {error.lineno}: SyntaxError: {error.msg}")


def _write_pth_file() -> str:
    """Make Python load this file in every process of the check, and return the file to remove."""
    # PYTHONPATH would be simpler, but setting it changes what `${PYTHONPATH:-src}` means.
    import site

    os.makedirs(folder := site.getusersitepackages(), exist_ok=True)
    path = os.path.join(folder, f"bench-check-{os.getpid()}.pth")
    with open(__file__, encoding="ascii") as file:
        load = f"exec({file.read()!a}, dict(__name__='hook'))"
    with open(path, "w", encoding="ascii") as file:
        file.write(f"import os; os.getenv('BENCH_CHECK_EVENTS') == {_EVENTS!a} and {load}\n")
    return path


if __name__ == "__main__":
    print(_write_pth_file())
elif __name__ == "hook":
    # Unlike `sys.excepthook`, an exit handler cannot be replaced by other code.
    atexit.register(_report_uncaught)
    sys.meta_path.append(_LastFinder)
    if sys.argv[0].endswith(".py") and os.path.abspath(sys.argv[0]).startswith(_SUITE):
        sys.addaudithook(_note_program)
        # Python ends without an exception if it cannot open its script.
        _report_file(sys.argv[0], [])
