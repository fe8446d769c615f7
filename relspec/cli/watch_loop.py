"""This module is the main loop of `relspec watch`, which runs a model again whenever one of its files is saved.

All runs share one process, so modules and compiled kernels are loaded only once.
"""

from __future__ import annotations

import gc
import json
import os
import sys
import time
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple, NoReturn

from relspec.api import check_report_target, files_of_report
from relspec.assessment.result import Assessment
from relspec.cli.computing import with_values_set
from relspec.cli.console import interrupt_as_exception, report_failure, show_diagnostics, terminal_style, terminal_width
from relspec.diagnostics import ModelError, Place, listing, printable, refusal
from relspec.diagnostics.progress import listening
from relspec.files.disk import write_files
from relspec.model.build import build_model
from relspec.pipeline import Run, run_model
from relspec.report.formats.json import to_dict
from relspec.watching.saves import SaveWatcher, Superseded, WatchedDisk
from relspec.watching.serving import ReportServer
from relspec.watching.summary import WatchSummary

# During a save, the file may briefly be missing (if the editor saves by renaming) or incomplete. An error is therefore
# reported only if the files are still unchanged after this delay.
_ERROR_DELAY_SECONDS = 0.1


class WatchOptions(NamedTuple):
    """This record contains the command-line options that apply to every run of `relspec watch`."""

    model_path: str
    # The report file that is rewritten after each run, if any.
    output: Path | None
    # The folder of the user's own report templates, if any.
    templates: Path | None
    as_json: bool
    seed: int | None
    threads: int | None
    memory: int | None
    # The text of each value from `--set`.
    values: Mapping[str, str]


class WatchLoop:
    """This class runs a model after each save, and updates the terminal, the report file and the served page."""

    def __init__(self, options: WatchOptions, server: ReportServer | None) -> None:
        self._options = options
        self._server = server
        self._summary = WatchSummary(terminal_width(), terminal_style())
        try:
            self._working_folder = os.getcwd()
        except OSError:
            # The folder has been deleted already, so only absolute paths can be used.
            self._working_folder = ""

    def run_forever(self) -> NoReturn:
        """Run the model now and after every save, until the process is interrupted."""
        watcher = SaveWatcher()
        watched = self._options.model_path + with_values_set(self._options.values)
        self._print(printable(f"Watching {watched}, with its imports and tables. Press Ctrl-C to stop."))
        if self._server:
            self._print(f"The report is at {self._server.url}")
        while True:
            disk = WatchedDisk(self._working_folder)
            try:
                self._run_or_report_failure(disk)
            except Superseded:
                self._print("A file was saved again, so the run is restarting.")
            else:
                # `main` has made automatic garbage collection rare. Collect now, while the user is not waiting.
                gc.collect()
            saved_paths = watcher.wait_for_save(disk)
            saved_names = printable(listing(saved_paths, quote="", most=3))
            self._print("", f"── {time.strftime('%H:%M:%S')}  {saved_names} ──")

    def _enter_working_folder(self, disk: WatchedDisk) -> None:
        """Change to the folder that now has the working folder's path, since a checkout or a build may replace it."""
        disk.watch(self._working_folder)
        try:
            os.chdir(self._working_folder)
        except OSError:
            paths = (self._options.model_path, self._options.output, self._options.templates)
            if any(path and not os.path.isabs(path) for path in paths):
                message = f"the working folder `{self._working_folder}` is missing or cannot be entered"
                raise refusal("file", Place(self._options.model_path), message) from None

    def _run_or_report_failure(self, disk: WatchedDisk) -> None:
        """Run the model once, and show any failure in the terminal and the browser instead of raising it."""
        try:
            self._run_once(disk)
        except Exception as problem:
            time.sleep(_ERROR_DELAY_SECONDS)
            disk.raise_if_changed()
            report_failure(problem)
            if self._server:
                reasons = problem.diagnostics if isinstance(problem, ModelError) else ["See the terminal."]
                self._server.show_notice("No result", "\n\n".join(map(str, reasons)))
            output = self._options.output
            report_note = printable(f", and {output} was not changed") if output else ""
            self._print(f"No result{report_note}. Waiting for the next save.")

    def _run_once(self, disk: WatchedDisk) -> None:
        """Build and run the model, and publish its results. Raise `Superseded` if a file is saved meanwhile."""
        options = self._options
        disk.watch(options.model_path)
        if options.templates:
            disk.watch(str(options.templates))
        self._enter_working_folder(disk)
        model = build_model(options.model_path, disk, options.values)
        if options.output:
            check_report_target(model, options.output, options.templates)

        def show_new_results(assessment: Assessment) -> None:
            disk.raise_if_changed()
            if not options.as_json:
                self._print(*self._summary.new_lines(assessment))

        self._summary.start_run()
        on_partial_results = None if options.as_json else show_new_results
        with listening(disk.check_periodically):
            run = run_model(model, options.seed, options.threads, options.memory, on_partial_results)
            show_new_results(run.assessment)
            if not options.as_json:
                self._print(*self._summary.closing_lines(run.assessment), "")
            show_diagnostics(self._summary.take_new_warnings(run.assessment), all_warnings=False)
            files, page = self._render_reports(run, disk)
        disk.raise_if_changed()
        if files:
            with interrupt_as_exception():
                write_files(files)
        if self._server:
            self._server.show_page(page)
        if options.output:
            self._print(printable(f"Wrote {options.output}"))
        if options.as_json:
            print(json.dumps(to_dict(run.assessment), allow_nan=False), flush=True)

    def _render_reports(self, run: Run, disk: WatchedDisk) -> tuple[dict[Path, bytes], bytes]:
        """Return the report files to write and the HTML page to serve. Each is empty if it was not requested."""
        output, templates = self._options.output, self._options.templates
        if not output and not self._server:
            return {}, b""
        from relspec.report.formats.rendering import is_html

        def watch_template(path: Path) -> None:
            # The report may have the name of a template, and writing it must not start another run.
            if not output or disk.identity(str(path)) != disk.identity(str(output)):
                disk.watch(str(path))

        plots = cache(run.plot_data)
        files = files_of_report(run.with_break_evens, plots, output, templates, watch_template) if output else {}
        if not self._server:
            return files, b""
        # An HTML report can be served as it is. Otherwise a page is rendered under a name that is never written.
        page_path = output if output and is_html(output) else Path("served.html")
        if page_path in files:
            return files, files[page_path]
        return files, files_of_report(run.with_break_evens, plots, page_path, templates, watch_template)[page_path]

    def _print(self, *lines: str) -> None:
        """Print lines for the user. Under `--json` they go to standard error, so that standard output is all JSON."""
        stream = sys.stderr if self._options.as_json else sys.stdout
        print(*lines, sep="\n", file=stream, flush=True)
