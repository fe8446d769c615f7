"""This module handles the terminal: colours, diagnostics, the progress spinner, and Ctrl-C during a computation."""

from __future__ import annotations

import math
import os
import shutil
import signal
import sys
import threading
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, TextIO

import typer

from relspec.cli.streams import BAD_INPUT, INTERNAL_ERROR, INTERRUPTED, exit_on_interrupt
from relspec.diagnostics import Diagnostic, ModelError, printable
from relspec.diagnostics.progress import listening

_MAX_WARNINGS_PER_CODE = 20
_SPINNER_DELAY_SECONDS = 0.7
_PAUSE_BETWEEN_COMPILATIONS = 0.5
_COMPILING, _ONLY_ONCE = "Compiling numerical routines for this machine", "This happens only once."
# The colour of each role that a piece of text can have. Other roles, such as "heading", are only made bold.
_COLOURS = {
    "met": "green",
    "not met": "red",
    "met, with caveats": "yellow",
    "met, with waivers": "cyan",
    "lot rejected": "red",
    "undecided": "yellow",
    "error": "red",
    "warning": "yellow",
}


def _uses_colour(stream: TextIO) -> bool:
    """Return whether a stream is a terminal on which colour is both possible and wanted."""
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def _styled(text: str, role: str) -> str:
    """Return text with the escape codes that make it bold and give it the colour of its role."""
    return typer.style(text, fg=_COLOURS.get(role), bold=True)


def terminal_style() -> Callable[[str, str], str]:
    """Return the function that styles text for standard output, given the text and its role.

    The function returns the text unchanged if standard output does not use colour.
    """
    return _styled if _uses_colour(sys.stdout) else lambda text, _: text


def terminal_width() -> int:
    """Return the width at which to wrap standard output. It is fixed if the output is not a terminal."""
    return min(shutil.get_terminal_size().columns, 120) if sys.stdout.isatty() else 100


def show_diagnostics(diagnostics: Iterable[Diagnostic], all_warnings: bool = True) -> None:
    """Print diagnostics to standard error.

    Unless `all_warnings` is true, only the first `_MAX_WARNINGS_PER_CODE` warnings with each code are printed, and a
    closing line counts the rest. Errors are always printed.
    """
    warning_counts: Counter[str] = Counter()
    for diagnostic in diagnostics:
        if diagnostic.severity == "warning" and not all_warnings:
            warning_counts[diagnostic.code] += 1
            if warning_counts[diagnostic.code] > _MAX_WARNINGS_PER_CODE:
                continue
        text = str(diagnostic)
        if _uses_colour(sys.stderr):
            label = f"{diagnostic.severity}[{diagnostic.code}]"
            text = text.replace(label, _styled(label, diagnostic.severity), 1)
        print(text, end="\n\n", file=sys.stderr)
    for code, count in warning_counts.items():
        omitted = count - _MAX_WARNINGS_PER_CODE
        if omitted > 0:
            print(f"… and {omitted:,} more warnings with the code {code}; `--json` lists them all\n", file=sys.stderr)


def report_failure(problem: BaseException) -> int:
    """Describe an exception on standard error, and return the exit status for it.

    An interrupt gets no message. An unexpected exception gets a traceback only if `RELSPEC_DEBUG` is set.
    """
    if isinstance(problem, KeyboardInterrupt):
        return INTERRUPTED
    if isinstance(problem, ModelError):
        show_diagnostics(problem.diagnostics)
        return BAD_INPUT
    if isinstance(problem, MemoryError):
        print("relspec: error[limit]: the machine ran out of memory", file=sys.stderr)
        return BAD_INPUT
    if os.environ.get("RELSPEC_DEBUG"):
        traceback.print_exception(problem)
        return INTERNAL_ERROR
    frame = traceback.extract_tb(problem.__traceback__)[-1]
    where = f"{os.path.basename(frame.filename)}, line {frame.lineno}"
    print(printable(f"relspec: error[internal]: {type(problem).__name__} in {where}: {problem}"), file=sys.stderr)
    print(
        "  hint: this is a bug in relspec; please report it, with the model and the output of a run "
        "with RELSPEC_DEBUG=1 set",
        file=sys.stderr,
    )
    return INTERNAL_ERROR


class _Spinner:
    """This class shows the current activity on standard error, once the work has lasted long enough to be noticed.

    It listens both to relspec's progress reports and to numba's compilation events.
    """

    def __init__(self) -> None:
        self._activity = "Compiling the model"
        # This is a count because numba's compilations can be nested.
        self._active_compilations = 0
        self._compiled, self._last_compiled_at = 0, -math.inf
        self._lock = threading.Lock()
        # This is rich's status display, once it has appeared.
        self._status: Any = None
        self._timer = threading.Timer(_SPINNER_DELAY_SECONDS, self._start)
        self._timer.daemon = True
        self._timer.start()

    def _start(self) -> None:
        """Show the spinner unless `stop` has been called. This runs in the timer's thread."""
        from rich.console import Console

        with self._lock:
            if not self._timer.finished.is_set():
                self._status = Console(stderr=True).status(self)
                self._status.start()

    def __rich__(self) -> str:
        """Return the text beside the spinner. rich calls this each time that it redraws."""
        # One compilation often follows another after a moment, and the text should not flicker between them.
        if self._active_compilations or time.monotonic() < self._last_compiled_at + _PAUSE_BETWEEN_COMPILATIONS:
            return f"{_COMPILING} ({self._compiled} done). {_ONLY_ONCE}"
        return self._activity

    def update(self, activity: str, fraction: float | None) -> None:
        """Set the activity to show, with the fraction of it that is done if that is known."""
        self._activity = activity if fraction is None else f"{activity} {fraction:.0%}"

    def notify(self, event: Any) -> None:
        """Record that numba has started or finished compiling a function. numba calls this method."""
        self._active_compilations += 1 if event.is_start else -1
        if not self._active_compilations:
            self._compiled, self._last_compiled_at = self._compiled + 1, time.monotonic()

    def stop(self) -> None:
        """Remove the spinner, or prevent it from appearing."""
        with self._lock:
            self._timer.cancel()
            if self._status:
                self._status.stop()


class _CompilationNotice:
    """This class prints one line when numba first compiles something, for commands that cannot show a spinner."""

    def __init__(self) -> None:
        self._has_printed = False

    def notify(self, event: Any) -> None:
        """Print the notice if it has not been printed yet. numba calls this method."""
        if not self._has_printed:
            self._has_printed = True
            print(f"{_COMPILING}. {_ONLY_ONCE}", file=sys.stderr, flush=True)


@contextmanager
def long_computation(show_spinner: bool = True) -> Iterator[None]:
    """Make Ctrl-C end the process at once inside this context, and show a spinner if standard error is a terminal.

    The code inside gets no opportunity to clean up, so it may write files only within `interrupt_as_exception`.
    """
    spinner = _Spinner() if show_spinner and sys.stderr.isatty() else None

    def on_interrupt(*_: object) -> None:
        if spinner:
            spinner.stop()
        exit_on_interrupt()

    previous_handler = signal.signal(signal.SIGINT, on_interrupt)
    try:
        if not sys.stderr.isatty():
            yield
            return
        from numba.core import event

        # The listener is registered here, since subclassing would import numba for every command.
        listener = spinner or _CompilationNotice()
        event.Listener.register(type(listener))
        with listening(spinner.update) if spinner else nullcontext(), event.install_listener("numba:compile", listener):
            yield
    finally:
        signal.signal(signal.SIGINT, previous_handler)
        if spinner:
            spinner.stop()


@contextmanager
def interrupt_as_exception() -> Iterator[None]:
    """Make Ctrl-C raise `KeyboardInterrupt` inside this context, so that temporary files can be removed."""
    previous_handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous_handler)
