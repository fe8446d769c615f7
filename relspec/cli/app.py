"""This module builds the typer application, with its global options and all its commands."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Annotated, Any

import typer

from relspec.cli import computing, editing
from relspec.cli.console import report_failure
from relspec.cli.streams import Finished
from relspec.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(requested: bool) -> None:
    if requested:
        print(f"relspec {__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _global_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Assess the reliability of one-shot devices and systems from a .rel model.

    The exit status is 0 for success. It is 1 if a requirement is not met or undecided, or a file needs formatting.
    It is 2 if the input or the command line is invalid.
    """


def _with_failure_reporting(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that relspec, and not typer, reports its failures and chooses their exit status.

    typer would turn some exceptions, such as `EOFError`, into status 1, which means that a requirement is not met.
    """

    @functools.wraps(command)
    def wrapper(**options: Any) -> None:
        try:
            command(**options)
        except (Exception, KeyboardInterrupt) as problem:
            raise Finished(report_failure(problem)) from None

    return wrapper


# A command has the name of its function, without the underscore that `import_` needs in Python.
for _command in (*computing.COMMANDS, *editing.COMMANDS):
    app.command(_command.__name__.rstrip("_"))(_with_failure_reporting(_command))
