"""This module defines the commands that compile or run a model, and the options that they share.

Each command imports its slow modules itself, so that the other commands start quickly. The docstring of a command is
its help text.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relspec.api import check_output, check_report_options, check_report_target, files_of_report
from relspec.cli.console import long_computation, show_diagnostics, terminal_style, terminal_width
from relspec.cli.streams import NOT_MET, SUCCESS, Finished
from relspec.diagnostics import Place, printable, refusal
from relspec.files.disk import Disk, read_file, write_files
from relspec.model.build import build_model
from relspec.model.describe import set_values_text
from relspec.model.reading.replacements import distinct_values
from relspec.report.formats.json import dumps

if TYPE_CHECKING:
    from relspec.model.model import Model
    from relspec.pipeline import Run

ModelPath = Annotated[str, typer.Argument(metavar="MODEL", help="A .rel file.")]
Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")]
Templates = Annotated[Path | None, typer.Option(metavar="DIR", help="A folder with your own templates and styles.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the results as JSON.")]
Seed = Annotated[
    int | None, typer.Option(min=0, metavar="N", help="The random seed. It replaces the seed in the model.")
]
Threads = Annotated[
    int | None,
    typer.Option(
        min=1, metavar="N", help="The number of threads. The default is all cores. Results do not depend on it."
    ),
]
Strict = Annotated[
    bool, typer.Option("--strict", help="Also exit with status 1 if a verdict has a caveat or a lot is rejected.")
]
Memory = Annotated[
    int | None,
    typer.Option(min=1, metavar="MB", help="The memory limit for decision diagrams, in MB. The default is 4000."),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Replace the value of a `let`. This option can be repeated."),
]


def values_to_set(assignments: list[str] | None) -> dict[str, str]:
    """Return the text of each value that `--set` gives, by name, or raise `ModelError`."""
    pairs = []
    for assignment in assignments or ():
        name, equals_sign, text = assignment.partition("=")
        if not equals_sign or not name.strip():
            place = Place("--set", text=assignment, marked=(0, len(assignment)))
            raise refusal(
                "usage", place, "`--set` must be followed by NAME=VALUE", 'for example, `--set "life=5 years"`'
            )
        pairs.append((name, text))
    return distinct_values(pairs)


def with_values_set(values: Mapping[str, str]) -> str:
    """Return a phrase such as " with rate = 0.04/year" to end a message, or an empty string if nothing was set."""
    return printable(f" with {set_values_text(values)}") if values else ""


def _run_with_spinner(model: Model, seed: int | None, threads: int | None, memory: int | None) -> Run:
    """Run a model, showing progress on the terminal. The slow import of the pipeline counts as part of the wait."""
    with long_computation():
        from relspec.pipeline import run_model

        return run_model(model, seed, threads, memory)


def run(
    models: Annotated[list[str], typer.Argument(metavar="MODEL…", help="One or more .rel files.")],
    as_json: AsJson = False,
    junit: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write a JUnit XML file, with each requirement as a test case."),
    ] = None,
    strict: Strict = False,
    seed: Seed = None,
    threads: Threads = None,
    memory: Memory = None,
    assignments: Assignments = None,
    assumptions: Annotated[
        bool,
        typer.Option(
            "--assumptions", help="Also find how far each stated constant can change before a verdict changes."
        ),
    ] = False,
) -> None:
    """Print the verdicts, estimates and analyses. With several models, the exit status is the worst one."""
    values = values_to_set(assignments)
    if len(models) > 1:
        from relspec.cli.batches import Batch

        raise Finished(Batch(as_json, junit, strict, seed, threads, memory, values, assumptions).run(models))
    checked_model = build_model(models[0], Disk(), values)
    if junit:
        check_output(checked_model, junit)
    completed_run = _run_with_spinner(checked_model, seed, threads, memory)
    with long_computation():
        assessment = completed_run.with_break_evens if assumptions else completed_run.assessment
    from relspec.report.formats import json, terminal

    if junit:
        from relspec.report.formats.junit import document, suite_of

        write_files({junit: document([suite_of(assessment, strict)])})
    if as_json:
        sys.stdout.write(dumps(json.to_dict(assessment)))
    else:
        print(terminal.render(assessment, terminal_width(), terminal_style()))
    sys.stdout.flush()
    show_diagnostics(assessment.warnings, all_warnings=False)
    raise Finished(SUCCESS if assessment.passes(strict) else NOT_MET)


def watch(
    model: ModelPath,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="A report file to write after each run.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print each result as one line of JSON.")] = False,
    serve: Annotated[bool, typer.Option("--serve", help="Serve the report to a browser on this machine.")] = False,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="The port for --serve. With 0, a free port is chosen.")
    ] = 0,
    templates: Templates = None,
    seed: Seed = None,
    threads: Threads = None,
    memory: Memory = None,
    assignments: Assignments = None,
) -> None:
    """Run the model again whenever it, an import or a table is saved. Press Ctrl-C to stop."""
    values = values_to_set(assignments)
    # An unreadable model ends the command here. Once the loop has started, errors only wait for the next save.
    read_file(Disk(), model)
    check_report_options(output, templates)
    if port and not serve:
        raise refusal("usage", Place("--port"), "`--port` can be used only with `--serve`")
    with long_computation():
        from relspec.cli.watch_loop import WatchLoop, WatchOptions
        from relspec.watching.serving import ReportServer

    server = ReportServer(port) if serve else None
    options = WatchOptions(model, output, templates, as_json, seed, threads, memory, values)
    # A `KeyboardInterrupt` would be lost if it arose in a finaliser, while the results of a run are being freed.
    with long_computation(show_spinner=False):
        WatchLoop(options, server).run_forever()


def report(
    model: ModelPath,
    output: Output,
    templates: Templates = None,
    strict: Strict = False,
    seed: Seed = None,
    threads: Threads = None,
    memory: Memory = None,
    assignments: Assignments = None,
) -> None:
    """Write a report or a workbook. Use .html or .md for the report, or .xlsx for the results and every record."""
    checked_model = build_model(model, Disk(), values_to_set(assignments))
    check_report_target(checked_model, output, templates)
    completed_run = _run_with_spinner(checked_model, seed, threads, memory)
    with long_computation():
        from relspec.report.content.cards import headline

        assessment = completed_run.with_break_evens
        files = files_of_report(assessment, completed_run.plot_data, output, templates)
    write_files(files)
    show_diagnostics(assessment.warnings, all_warnings=False)
    print(printable(f"{headline(assessment)} Wrote {output}{with_values_set(checked_model.set_values)}"))
    raise Finished(SUCCESS if assessment.passes(strict) else NOT_MET)


def explain(model: ModelPath, memory: Memory = None, assignments: Assignments = None) -> None:
    """Show how each figure will be calculated. It says what is exact, what is sampled, and why."""
    checked_model = build_model(model, Disk(), values_to_set(assignments))
    with long_computation():
        from relspec.pipeline import plan_model, sampling_methods
        from relspec.report.formats.explain import render

        plan = plan_model(checked_model, memory)
        text = render(plan, checked_model, sampling_methods(plan))
    show_diagnostics(checked_model.warnings, all_warnings=False)
    sys.stdout.write(text)


def diff(
    models: Annotated[list[str], typer.Argument(metavar="[OLD] NEW", help="Two models, or one with --git or --set.")],
    git: Annotated[
        str | None,
        typer.Option(metavar="REV", help="Read the old model, with its imports and tables, from this git revision."),
    ] = None,
    as_json: AsJson = False,
    seed: Seed = None,
    threads: Threads = None,
    memory: Memory = None,
    assignments: Assignments = None,
) -> None:
    """Compare two models. It shows which statements, figures and verdicts changed.

    --set applies to both models. With one model and no --git, it shows what the new values change.
    """
    values = values_to_set(assignments)
    is_what_if = bool(values) and git is None and len(models) == 1
    if len(models) != (2 if git is None else 1) and not is_what_if:
        raise refusal("usage", Place(models[0]), "`diff` needs two models, or `--git REV` and one model")
    from relspec.diff import revisions

    # A `let` may have been added or removed between the two models, so it is enough that one of them has it.
    if git is None:
        old = build_model(models[0], Disk(), {} if is_what_if else values, optional=values)
    else:
        old = revisions.model_at(git, models[0], values)
    new = build_model(models[-1], Disk(), values, optional=old.set_values)
    old_assessment = _run_with_spinner(old, seed, threads, memory).assessment
    new_assessment = _run_with_spinner(new, seed, threads, memory).assessment
    from relspec.diff.diff_formats import to_dict, to_markdown
    from relspec.diff.differences import compare

    differences = compare(old_assessment, new_assessment)
    if as_json:
        record_of_values = {"set": {"old": old.set_values, "new": new.set_values}} if values else {}
        sys.stdout.write(dumps(to_dict(differences) | record_of_values))
    else:
        old_name = models[0] if git is None else f"{old.inputs[0].path} at {git}"
        names = old_name + with_values_set(old.set_values), models[-1] + with_values_set(new.set_values)
        sys.stdout.write(to_markdown(differences, new, *names))


def export(
    model: ModelPath,
    output: Output,
    seed: Seed = None,
    threads: Threads = None,
    memory: Memory = None,
    assignments: Assignments = None,
) -> None:
    """Export the systems as Open-PSA fault trees."""
    checked_model = build_model(model, Disk(), values_to_set(assignments))
    check_output(checked_model, output)
    with long_computation():
        from relspec.openpsa.writer import export_model

        text, warnings = export_model(checked_model, seed, threads, memory)
    write_files({output: text})
    show_diagnostics(warnings)
    print(printable(f"Wrote {output}{with_values_set(checked_model.set_values)}"))


COMMANDS = (run, watch, report, explain, diff, export)
