"""Collect the files that a case in `evals.json` needs: fixtures, setup and check scripts."""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from harness.diagnostics import Diagnostic, Diagnostics, Place
from harness.errors import BenchError
from harness.grading.verifier.checks.script_events import script_command
from harness.grading.verifier.checks.scripts import is_script
from harness.suites.fixtures.find import Finder, Missing, Tree, read_fixtures
from harness.suites.fixtures.for_graders import imported_files, named_files, start_folder
from harness.suites.fixtures.from_prompt import absent_files, unlisted_files
from harness.suites.fixtures.setup_script import read_set_up
from harness.suites.model.suite import Case, Check, Skill
from harness.suites.parse.values import listed, mapping
from harness.utils.formatting import some
from harness.utils.locations import PACKAGE

_RUNNER = PACKAGE / "suites" / "inside" / "run_check.py"
_IN_SANDBOX = "/tests/files"


def _scripts_in(files: Tree) -> Iterator[bytes]:
    for name, source in files.items():
        if is_script(name, data := source.read_bytes() if isinstance(source, Path) else source):
            yield data


@dataclass(frozen=True)
class Inputs:
    skill: Skill
    finder: Finder
    folder: Path
    """The folder that contains the suite file."""
    answers: list[Path]
    diagnostics: Diagnostics

    def added_to(self, case: Case, files: list[Any], setups: list[Any]) -> Case:
        finder, diagnostics, test_files = self.finder, self.diagnostics, Tree()
        if case.skip:
            return case
        try:
            fixtures, layout = read_fixtures(files, case.said, finder, diagnostics)
            placed = [*fixtures, *layout.outside.values(), *layout.links, *layout.folders]
            if more := unlisted_files(case.said, placed, finder, self.folder):
                # These files are only our guess, so a problem with them is not the suite's error.
                with contextlib.suppress(Missing, BenchError):
                    muted = diagnostics.muted()
                    fixtures, layout = read_fixtures([*files, *more], case.said, finder, muted)
                placed = [*fixtures, *layout.outside.values(), *layout.links, *layout.folders]
            checks = tuple(self._with_script(check, test_files) for check in case.checks)
            steps = [read_set_up(one, finder, self.answers, diagnostics) for one in setups]
        except Missing as error:
            return replace(case, skip=str(error), skip_cause=error.cause)
        absent = [] if any(steps) else absent_files(case.prompt, placed, finder, self.skill.files)
        if absent:
            message = (
                f"the agent will not find {some(absent, 3)!r}, which the prompt names. If it is "
                "an input, list it under `files`."
            )
            diagnostics.extend([Diagnostic("unlisted-input", message, Place(case=case.id))])
        setup = b"".join([layout.script(fixtures, finder.bases[0]) or b"", *steps]) or None
        lines = [check.params["run"] for check in case.checks if "run" in check.params]
        lines += [str(line) for one in setups for line in listed(mapping(one).get("commands"))]
        return replace(
            case,
            fixtures=fixtures,
            checks=checks,
            test_files=test_files,
            setup_script=setup,
            commands=tuple(lines),
        )

    def _with_script(self, check: Check, test_files: Tree) -> Check:
        """Return the check as the verifier runs it, and add its scripts to `test_files`."""
        if check.type not in ("script", "command"):
            return check
        params, path = check.params.copy(), ""
        helpers = Tree()
        for written in params.pop("files", ()):
            self._add_file(written, helpers)
        test_files.update(helpers)
        if "path" in params:
            path = self._add_file(params["path"], test_files)
            if path not in test_files:
                raise self.diagnostics.error(f"the script {params['path']!r} is a folder.")
        if check.type == "script":
            return replace(check, params={"path": path, "args": params.get("args", [])})
        text = params.pop("run", "").encode()
        in_project, runner = params.pop("in_project", False), dict[str, Any](params)
        if isinstance(source := test_files.get(path), Path):
            text = source.read_bytes()
            first_line = text.removeprefix(b"\xef\xbb\xbf").partition(b"\n")[0]
            arguments = runner.pop("args", [])
            runner["command"] = script_command(f"{_IN_SANDBOX}/{path}", first_line, arguments)
        elif text:
            runner["command"] = ["bash", "-c", text.decode()]
        if b"EVAL_TRANSCRIPT_PATH" in text:
            raise Missing("its script reads a transcript in skill-up's form")
        if in_project:
            runner["folder"] = self._add_named_files(runner["command"], text, source, test_files)
        # A script may leave it to one of its listed files to read the answer.
        in_helper = any(b"EVAL_FINAL_MESSAGE" in code for code in _scripts_in(helpers))
        runner["reads_variables"] = b"EVAL_" in text or in_helper
        test_files[_RUNNER.name] = _RUNNER.read_bytes()
        return replace(
            check, type="script", params={"path": _RUNNER.name, "args": [json.dumps(runner)]}
        )

    def _add_named_files(
        self, command: list[str], text: bytes, script: Path | bytes | None, test_files: Tree
    ) -> str:
        """Add the files that a command or its script names, and return its working directory."""
        finder, line = self.finder, " ".join(command)
        found = named_files(line, self.folder, finder)
        if isinstance(script, Path):
            found |= named_files(text.decode("utf-8", "replace"), script.parent, finder)
        scripts = [path for path in (script, *found) if isinstance(path, Path)]
        found = dict.fromkeys(imported_files(scripts, finder), False) | found
        for path, runs in found.items():
            name = path.relative_to(finder.project_of(path) or path.parent).as_posix()
            # A file added by path is hidden from the agent. Data may be a fixture, so it is copied.
            test_files.setdefault(name, path if runs else path.read_bytes())
        start = start_folder(line, finder, self.folder)
        return f"{_IN_SANDBOX}/{start.relative_to(finder.project_of(start) or start).as_posix()}"

    def _add_file(self, written: str, test_files: Tree) -> str:
        """Add a file or folder under its path in the project, so that relative paths still work."""
        real = self.finder.find(written, self.diagnostics.place)
        name = real.relative_to(self.finder.project_of(real) or real.parent)
        tree = self.finder.tree(written, self.diagnostics)
        test_files.update({(name / inner).as_posix(): source for inner, source in tree.items()})
        return name.as_posix()
