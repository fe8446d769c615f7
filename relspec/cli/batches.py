"""This module carries out `relspec run` for a batch, which is several models named in one command.

The models run concurrently in one process, and their results are printed in the order in which they were named.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from relspec.cli.console import long_computation, report_failure, show_diagnostics, terminal_style, terminal_width
from relspec.cli.streams import NOT_MET, SUCCESS
from relspec.diagnostics import Diagnostic, ModelError, Place, printable, refusal
from relspec.files.disk import Disk, read_file, write_files
from relspec.model.build import build_model
from relspec.report.formats.json import FORMAT, dumps

# More would gain little, because much of a run is Python code, which uses one core however many threads there are.
# Each running model also has a memory budget of its own.
_MAX_CONCURRENT_MODELS = 2


class _ModelResult(NamedTuple):
    """This record is all that is kept of one model's run, so that the rest of its memory can be freed."""

    passes: bool
    # The results as a dictionary under `--json`, and otherwise as text for the terminal.
    output: Any
    warnings: Sequence[Diagnostic]
    # None without `--junit`.
    junit_suite: Element | None


class Batch(NamedTuple):
    """This class runs several models with the same options. Its fields are the options of `relspec run`."""

    as_json: bool
    junit: Path | None
    strict: bool
    seed: int | None
    threads: int | None
    memory: int | None
    # The text of each value from `--set`. Every model must have a `let` of each name.
    values: Mapping[str, str]
    assumptions: bool = False

    def run(self, paths: Sequence[str]) -> int:
        """Run the models, print their results, and return the highest of their exit statuses.

        A model that gives no result, for example because it has an error, does not stop the others.
        """
        if self.junit:
            _check_junit_target(self.junit)
        statuses, json_entries, junit_suites = [], [], []
        with long_computation(show_spinner=False):
            # Import the pipeline before the threads start, so that no two of them import it at once.
            import_module("relspec.pipeline")
            from relspec.report.formats.junit import document, refused_suite
            from relspec.runtime.workers import available_cores

            pool = ThreadPoolExecutor(min(_MAX_CONCURRENT_MODELS, self.threads or available_cores()))
            futures = [pool.submit(self._run_model, path) for path in paths]
            for path, future in zip(paths, futures, strict=True):
                self._print_unless_json(terminal_style()(printable(f"── {path} ──"), "heading"))
                try:
                    result = future.result()
                except Exception as problem:
                    status = report_failure(problem)
                    diagnostics = problem.diagnostics if isinstance(problem, ModelError) else ()
                    json_fields = {"format": FORMAT, "diagnostics": [each.to_dict() for each in diagnostics]}
                    reason = "\n\n".join(map(str, diagnostics)) or printable(repr(problem))
                    junit_suites.append(refused_suite(path, reason))
                    self._print_unless_json("No result.\n")
                else:
                    status = SUCCESS if result.passes else NOT_MET
                    json_fields = result.output if self.as_json else {}
                    if result.junit_suite is not None:
                        junit_suites.append(result.junit_suite)
                    self._print_unless_json(result.output)
                    show_diagnostics(result.warnings, all_warnings=False)
                statuses.append(status)
                json_entries.append({"model": path, "status": status, **json_fields})
        if self.as_json:
            sys.stdout.write(dumps(json_entries))
        self._print_unless_json(_summary(paths, statuses))
        if self.junit:
            write_files({self.junit: document(junit_suites)})
        return max(statuses)

    def _run_model(self, path: str) -> _ModelResult:
        """Build and run one model, and format its results. This runs in a worker thread, and prints nothing."""
        from relspec.pipeline import run_model
        from relspec.report.formats import json, junit, terminal

        model = build_model(path, Disk(), self.values)
        run = run_model(model, self.seed, self.threads, self.memory)
        assessment = run.with_break_evens if self.assumptions else run.assessment
        output = (
            json.to_dict(assessment)
            if self.as_json
            else terminal.render(assessment, terminal_width(), terminal_style())
        )
        junit_suite = junit.suite_of(assessment, self.strict) if self.junit else None
        return _ModelResult(assessment.passes(self.strict), output, assessment.warnings, junit_suite)

    def _print_unless_json(self, text: str) -> None:
        if not self.as_json:
            print(text, flush=True)


def _check_junit_target(junit: Path) -> None:
    """Raise `ModelError` if writing the JUnit file might overwrite a model or one of its tables.

    The inputs of a model with errors are not known, so the path cannot be compared with a list of inputs. No input is
    XML, however, so an existing file may be replaced if it is empty or starts with `<`.
    """
    content = read_file(Disk(), str(junit)) if junit.is_file() else b""
    if junit.suffix == ".rel" or content[:1] not in (b"", b"<"):
        raise refusal("usage", Place(str(junit)), f"`{junit}` is not an XML file, so it will not be overwritten")


def _summary(paths: Sequence[str], statuses: Sequence[int]) -> str:
    """Return the closing text, which counts the models that passed and lists the others."""
    lines = [f"{statuses.count(SUCCESS)} of {len(paths)} models passed."]
    for path, status in zip(paths, statuses, strict=True):
        if status != SUCCESS:
            outcome = "failed" if status == NOT_MET else "no result"
            lines.append(printable(f"  {outcome}: {path}"))
    return "\n".join(lines)
