"""This module defines the commands that check, format, create or import models without running them.

It also has the command that starts the language server. The docstring of a command is its help text.
"""

from __future__ import annotations

import gc
import math
import os
import sys
from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from relspec.cli.computing import AsJson, Assignments, Output, values_to_set, with_values_set
from relspec.cli.console import show_diagnostics
from relspec.cli.streams import BAD_INPUT, NOT_MET, SUCCESS, Finished
from relspec.diagnostics import Findings, Place, Source, printable, refusal
from relspec.files.decoding import decode
from relspec.files.disk import Disk, read_file, write_files
from relspec.files.resources import resource_folder
from relspec.model.build import build_model
from relspec.model.reading.workspace import models_in, models_reading
from relspec.report.formats.json import FORMAT, dumps

Models = Annotated[list[str], typer.Argument(metavar="MODEL...", help="One or more .rel files.")]


def check(
    models: Annotated[list[str] | None, typer.Argument(metavar="MODEL...", help="One or more .rel files.")] = None,
    as_json: AsJson = False,
    affected: Annotated[
        bool,
        typer.Option(
            "--affected",
            help="Accept files of any kind, and check the models below the working folder that read them.",
        ),
    ] = False,
    assignments: Assignments = None,
) -> None:
    """Check models for errors and warnings, without running them."""
    values = values_to_set(assignments)
    # The process is too short-lived to need garbage collection, which would only slow it down.
    gc.disable()
    if affected:
        from relspec.diff.revisions import staged_deletions

        changed_files = [*(models or ()), *staged_deletions()]
        models = models_reading(changed_files, models_in([os.curdir]), Disk())
    elif not models:
        raise refusal("usage", Place("relspec"), "`check` needs a model", "for example, `relspec check model.rel`")
    findings = Findings()
    for path in models:
        with findings:
            findings += build_model(path, Disk(), values).warnings
    diagnostics = findings.in_order()
    errors = [each for each in diagnostics if each.severity == "error"]
    warnings = [each for each in diagnostics if each.severity == "warning"]
    show_diagnostics(diagnostics)
    if as_json:
        by_severity = {"errors": [each.to_dict() for each in errors], "warnings": [each.to_dict() for each in warnings]}
        sys.stdout.write(dumps({"format": FORMAT, **({"set": values} if values else {}), **by_severity}))
    else:
        error_count = _counted(len(errors), "error") if errors else "no errors"
        warning_count = _counted(len(warnings), "warning") if warnings else "no warnings"
        print(f"Checked {_counted(len(models), 'model')}{with_values_set(values)}: {error_count}, {warning_count}.")
    raise Finished(BAD_INPUT if errors else SUCCESS)


def _counted(count: int, noun: str) -> str:
    """Return a count with a singular or plural noun, and with no thousands separator."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def fmt(
    models: Models,
    only_check: Annotated[
        bool, typer.Option("--check", help="Change nothing, and exit with status 1 if a file is not formatted.")
    ] = False,
) -> None:
    """Reformat models in the standard layout. Comments are kept."""
    from relspec.syntax.formatter import format_source

    findings = Findings()
    any_unformatted = False
    for path in models:
        with findings:
            content = read_file(Disk(), path)
            decoded = decode(content, path)
            if decoded.guess:
                # The encoding had to be guessed, and this is the warning that says so.
                findings.append(decoded.guess)
            formatted = format_source(Source(path, decoded.text)).encode()
            if formatted != content:
                any_unformatted = True
                if not only_check:
                    write_files({Path(path): formatted})
                print(printable(f"{'Would format' if only_check else 'Formatted'} {path}"))
    show_diagnostics(findings)
    if findings.failed:
        raise Finished(BAD_INPUT)
    raise Finished(NOT_MET if any_unformatted and only_check else SUCCESS)


def _write_new_file(path: Path, text: str, hint: str) -> None:
    """Write text to a new file. If the path is already taken, raise `ModelError` with the hint."""
    if path.exists() or path.is_symlink():
        raise refusal("file", Place(str(path)), f"`{path}` already exists, and was not changed", hint)
    write_files({path: text.encode()})


def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="The folder in which to write the model.")] = Path(),
) -> None:
    """Write a commented starter model."""
    path = folder / "model.rel"
    starter = (resource_folder("templates") / "starter.rel").read_text(encoding="utf-8")
    _write_new_file(path, starter, "choose another folder")
    print(printable(f"Wrote {path}. Next: relspec run {path}"))


class HistogramMeaning(Enum):
    """These are the choices of `--histogram`, which says what the second number of an Open-PSA bin means."""

    values = "values"
    weights = "weights"


def import_(
    trees: Annotated[
        list[str], typer.Argument(metavar="TREE...", help="The Open-PSA files that together make one model.")
    ],
    output: Output,
    mission_time: Annotated[
        float,
        typer.Option(min=0, metavar="HOURS", help="The mission time in hours, at which probabilities are evaluated."),
    ] = 8760,
    uncertainty: Annotated[
        bool,
        typer.Option(
            "--uncertainty", help="Keep random deviates as distributions, instead of replacing them with their means."
        ),
    ] = False,
    histogram: Annotated[
        HistogramMeaning | None,
        typer.Option(help="Whether the second number of a histogram bin is its value, or its weight as in SCRAM."),
    ] = None,
    force: Annotated[
        bool,
        typer.Option("--force", help="Overwrite a file that `import` did not write, or that was edited afterwards."),
    ] = False,
) -> None:
    """Convert Open-PSA fault trees into a model."""
    from relspec.openpsa.importing import import_trees

    if not math.isfinite(mission_time):
        raise refusal("usage", Place(trees[0]), "`--mission-time` must be a finite number of hours")
    if any(Disk().identity(tree) == Disk().identity(str(output)) for tree in trees):
        raise refusal("usage", Place(str(output)), f"`{output}` is one of the input files, so it cannot be overwritten")
    histogram_meaning = histogram.value if histogram else None
    text, warnings = import_trees(trees, mission_time, Disk(), uncertainty, histogram_meaning)
    if force or (output.exists() and _is_safe_to_overwrite(output)):
        write_files({output: text.encode()})
    else:
        _write_new_file(output, text, "choose another file name, or add `--force`")
    show_diagnostics(warnings)
    print(printable(f"Wrote {output}"))


def _is_safe_to_overwrite(path: Path) -> bool:
    """Return whether an existing path is an unedited result of `import`, or is not a regular file (such as a pipe)."""
    from relspec.openpsa.importing import is_untouched_import

    return not path.is_file() or is_untouched_import(read_file(Disk(), str(path)))


def lsp(stdio: Annotated[bool, typer.Option("--stdio", hidden=True)] = True) -> None:
    """Start the language server for an editor. It uses standard input and output."""
    try:
        from relspec.lsp.server import server
    except ModuleNotFoundError as problem:
        hint = "install relspec with its `lsp` extra, or run `pip install pygls`"
        raise refusal("usage", Place("relspec"), f"the language server needs `{problem.name}`", hint) from None
    server.start_io()
    raise Finished(server.status)


COMMANDS = (check, fmt, init, import_, lsp)
