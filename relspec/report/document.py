"""A report's content, the same for HTML and Markdown. The templates decide only how it looks."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from typing import Any

from relspec.analyses.presentation import Chart, Table
from relspec.diagnostics import Location, listing
from relspec.model.analyses.ageing import chosen_points
from relspec.model.describe import node_text, parameter_text, test_notes
from relspec.model.types import Test
from relspec.pipeline import Run
from relspec.quantities import digits
from relspec.report import charts, summary
from relspec.report.assumptions import assumptions
from relspec.report.blocks import BlockDiagrams, node_anchor
from relspec.version import __version__

_MOST_PARTS = 25
_LONGEST_DEFINITION = 600
# Given a chart, or the name of an assembly and the diagrams: whatever the template needs to show it.
DrawChart = Callable[[Chart], Any]
DrawDiagram = Callable[[str, BlockDiagrams], Any]


def first_screen(run: Run) -> dict[str, Any]:
    model = run.model
    systems = [
        {
            "name": name,
            "title": model.nodes[name].title,
            "anchor": node_anchor(name),
            "cells": summary.figure_cells(run.solution.nodes.figures[name]),
            "weakest": summary.weakest_words(run, name) if name in model.systems else "",
        }
        for name in (model.systems or model.tops)[:6]
    ]
    return {
        "title": model.settings.title or os.path.basename(model.inputs[0].path),
        "headline": summary.headline(run),
        "met": run.solution.met,
        "cards": summary.cards(run),
        "systems": systems,
        "confidence": digits.stated_percent(model.settings.confidence),
        "age": digits.duration(model.settings.at, model.settings.time_unit) if model.settings.at else "",
        "next_step": summary.next_step(run),
        "warnings": [
            {"code": found.code, "message": found.message, "hint": found.hint, "source": _source(run, found.place)}
            for found in run.solution.warnings
        ],
    }


def content(run: Run, draw_chart: DrawChart, draw_diagram: DrawDiagram) -> dict[str, Any]:
    model, figures = run.model, run.solution.nodes.figures
    estimates = {name: digits.reliability(found.mean, found.mc_error) for name, found in figures.items()}
    diagrams = BlockDiagrams(model, estimates, {system: _weak_parts(run, system) for system in model.systems})
    with run.engine() as engine:
        drawn = {
            "posteriors": list(map(draw_chart, charts.posterior_charts(run, engine))),
            "ageing": list(map(draw_chart, charts.ageing_charts(run, engine))),
            "comparisons": [each._asdict() | {"chart": draw_chart(each.chart)} for each in charts.comparisons(run)],
            "analyses": [
                {
                    **{key: getattr(model.analyses[name], key) for key in ("name", "kind", "title", "target")},
                    "source": _source(run, model.analyses[name].span),
                    "conclusion": outcome.conclusion,
                    "tables": outcome.tables,
                    "charts": list(map(draw_chart, outcome.charts(engine))),
                }
                for name, outcome in run.solution.analyses.items()
            ],
        }
    return {
        **first_screen(run),
        **drawn,
        "diagrams": [_node(run, name) | {"picture": draw_diagram(name, diagrams)} for name in diagrams.roots],
        "diagrams_left_out": diagrams.left_out,
        "nodes": [_node(run, name) for name in summary.node_order(run)],
        "node_headings": summary.NODE_HEADINGS,
        "importance": [_importance(run, name) for name in model.systems[: 4 * charts.MOST_CHARTS]],
        "fits": _fits(run),
        "evidence": [
            _without_blank_columns(table)
            for table in (_tests(run), _inspections(run), _measurements(run))
            if table.rows
        ],
        "assumptions": assumptions(run),
        "provenance": dict(_provenance(run)),
        "inputs": [(_relative(run, path), digest) for path, digest in model.inputs],
    }


def _weak_parts(run: Run, system: str) -> set[str]:
    shares = {part: found.criticality or 0.0 for part, found in run.solution.nodes.importance[system].items()}
    least = max(0.1, max(shares.values()) / 2)
    return {part for part, share in shares.items() if share >= least}


def _relative(run: Run, path: str) -> str:
    """To the model's own folder, so that a report is the same wherever it is made."""
    try:
        return os.path.relpath(path, os.path.dirname(run.model.inputs[0].path) or ".").replace(os.sep, "/")
    except ValueError:
        return path


def _source(run: Run, where: Location) -> str:
    place = where.place()
    return f"{_relative(run, place.file)}:{place.line}"


def _node(run: Run, name: str) -> dict[str, Any]:
    node, definition = run.model.nodes[name], node_text(run.model, name)
    return {
        "name": name,
        "kind": node.kind,
        "title": node.title,
        "anchor": node_anchor(name),
        "definition": definition if len(definition) <= _LONGEST_DEFINITION else definition[:_LONGEST_DEFINITION] + "…",
        "source": _source(run, node.span),
        "cells": summary.figure_cells(run.solution.nodes.figures[name]),
    }


def _importance(run: Run, system: str) -> dict[str, Any]:
    importance, ranked = run.solution.nodes.importance[system], summary.ranked_parts(run, system)
    largest = max(abs(found.criticality or 0.0) for found in importance.values()) or 1.0
    parts = [
        {
            "name": part,
            "anchor": node_anchor(part),
            "criticality": summary.share_words(importance[part].criticality),
            "bar": round(100 * abs(importance[part].criticality or 0.0) / largest),
            "birnbaum": digits.number(importance[part].birnbaum, digits=2),
            "variance_share": summary.share_words(importance[part].variance_share),
        }
        for part in ranked[:_MOST_PARTS]
    ]
    alone = run.solution.nodes.single_points[system]
    twins = {node.design for node in run.model.nodes.values() if node.design != node.name}
    forms = {part: "a unit of `{}`" if part in twins else "`{}`" for part, by_itself in alone.items() if by_itself}
    points = [forms.get(part, "the common cause of `{}`").format(part) for part in ranked if part in alone]
    return {
        "system": system,
        "parts": parts,
        "more": max(0, len(ranked) - _MOST_PARTS),
        "single_points": listing(points, most=40, quote=""),
    }


def _fits(run: Run) -> Table:
    rows = []
    for name, fit in run.solution.fits.items():
        known = [
            (key, value) for key, value in fit.items() if value is not None and key not in ("law", "log_likelihood")
        ]
        shown = ", ".join(parameter_text(key, value, run.model.settings.time_unit, 4) for key, value in known)
        rows.append((name, fit["law"], shown or "no single maximum", digits.number(fit["log_likelihood"])))
    return Table(
        "Fitted life laws, by maximum likelihood", ("Component", "Law", "Parameters", "Log likelihood"), rows, 3
    )


def _without_blank_columns(table: Table) -> Table:
    kept = [index for index, cells in enumerate(zip(*table.rows, strict=True)) if any(cells)]
    headings, *rows = (tuple(row[index] for index in kept) for row in (table.headings, *table.rows))
    return Table(table.caption, headings, rows, sum(index < table.labels for index in kept))


def _lines(numbers: list[int]) -> str:
    """1, 2, 3, 7 as 1–3, 7."""
    starts = [n for index, n in enumerate(numbers) if not index or numbers[index - 1] != n - 1]
    ends = [n for index, n in enumerate(numbers) if index == len(numbers) - 1 or numbers[index + 1] != n + 1]
    runs = [str(start) if start == end else f"{start}–{end}" for start, end in zip(starts, ends, strict=True)]
    return ", ".join(runs if len(runs) <= 12 else [*runs[:10], "…", runs[-1]])


def _tests(run: Run) -> Table:
    """Single shots that are alike in all but their row are shown as one."""
    groups: dict[object, list[Test]] = {}
    for index, test in enumerate(run.model.tests):
        alike = test.node, test.title, test_notes(test), test.failures, test.where.place().file
        groups.setdefault(alike if test.trials == 1 and not test.blame and not test.fixed else index, []).append(test)
    rows = []
    for first, *others in groups.values():
        tests = [first, *others]
        source = f"{_relative(run, first.where.place().file)}:{_lines([test.where.place().line for test in tests])}"
        notes = "; ".join(filter(None, (first.title, test_notes(first))))
        rows.append(
            (first.node, notes, source, f"{sum(t.trials for t in tests):,}", f"{sum(t.failures for t in tests):,}")
        )
    return Table("Tests", ("Node", "Notes", "Source", "Trials", "Failures"), rows, 3)


def _inspections(run: Run) -> Table:
    rows = [
        (
            found.node,
            found.title,
            _source(run, found.where),
            digits.number(found.age),
            f"{found.trials:,}",
            f"{found.failures:,}",
        )
        for found in run.model.inspections
    ]
    return Table(
        "Inspections",
        ("Component", "Notes", "Source", f"Age ({run.model.settings.time_unit})", "Units", "Failed"),
        rows,
        3,
    )


def _measurements(run: Run) -> Table:
    rows = []
    for name, analysis in run.model.analyses.items():
        groups: dict[tuple[str, float], list[Any]] = {}
        for point in chosen_points(analysis) if "data" in analysis.options else ():
            groups.setdefault((point.batch, point.age), []).append(point)
        for (batch, age), points in groups.items():
            places = [point.where.place() for point in points]
            source = f"{_relative(run, places[0].file)}:{_lines(sorted({place.line for place in places}))}"
            rows.append((name, batch, source, digits.number(age), ", ".join(f"{point.value:.10g}" for point in points)))
    return Table(
        "Measurements", ("Analysis", "Batch", "Source", f"Age ({run.model.settings.time_unit})", "Values"), rows, 3
    )


def _provenance(run: Run) -> Iterator[tuple[str, str]]:
    settings, figures = run.model.settings, run.solution.nodes.figures.values()
    least = min((found.effective_draws for found in figures if found.effective_draws is not None), default=None)
    yield "Version", f"relspec {__version__}"
    yield "Seed", str(run.solution.seed)
    yield "Default prior", settings.prior
    yield "Confidence", f"{digits.stated_percent(settings.confidence)}, one-sided"
    yield "Age of the figures", digits.duration(settings.at, settings.time_unit)
    yield (
        "Effective draws",
        f"at least {least:,} for every sampled node" if least else "none: every node's figures are exact",
    )
