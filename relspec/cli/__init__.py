"""The command line."""

from __future__ import annotations

import gc
import io
import os
import sys
import traceback
from typing import Annotated

import typer

from relspec.cli import computing, editing
from relspec.cli.console import INTERRUPTED, leave, show_diagnostics
from relspec.diagnostics import ModelError, printable
from relspec.version import __version__

INTERNAL_ERROR = 3

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"relspec {__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Reliability of things that are used once, from a .rel model.

    Exit status: 0 fine; 1 a requirement is not met or undecided, or a file needs formatting; 2 bad input or usage.
    """


for _command in (*computing.COMMANDS, *editing.COMMANDS):
    app.command(_command.__name__.rstrip("_"))(_command)


def main() -> None:
    # A run makes many objects and few cycles; collecting as often as usual slows a large model down.
    gc.set_threshold(2_000_000, 50, 50)
    # relspec has threads of its own; those of the linear algebra libraries would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace", encoding=None if stream.isatty() else "utf-8")
    try:
        app(prog_name="relspec")
    except SystemExit as finished:
        leave(finished.code if isinstance(finished.code, int) else 0)
    except ModelError as problem:
        show_diagnostics(problem.diagnostics)
        leave(2)
    except KeyboardInterrupt:
        leave(INTERRUPTED)
    except MemoryError:
        print("relspec: error[limit]: the machine ran out of memory", file=sys.stderr)
        leave(2)
    except Exception as problem:
        if os.environ.get("RELSPEC_DEBUG"):
            raise
        frame = traceback.extract_tb(problem.__traceback__)[-1]
        where = f"{os.path.basename(frame.filename)}, line {frame.lineno}"
        print(printable(f"relspec: error[internal]: {type(problem).__name__} in {where}: {problem}"), file=sys.stderr)
        print(
            "  hint: this is a fault in relspec; please report it, with the model and RELSPEC_DEBUG=1 set",
            file=sys.stderr,
        )
        leave(INTERNAL_ERROR)
