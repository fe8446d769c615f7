"""Collects the content of a report, which is the same for HTML and Markdown.

The content is a dictionary of template variables, and the templates decide only how it looks. Users' templates read
the keys of the dictionaries that are built here, so the keys must not change.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from string import ascii_uppercase
from typing import Any, NamedTuple

from relspec.assessment.analyses.findings import AssessedAnalysis
from relspec.assessment.evidence_basis import EVIDENCE_BASES
from relspec.assessment.plot_data import MOST_CHARTS, PlotData
from relspec.assessment.result import Assessment
from relspec.diagnostics import listing
from relspec.model.describe import node_text, units_text
from relspec.quantities import digits
from relspec.quantities.figures import LARGEST_R_HAT
from relspec.quantities.forms import Form
from relspec.report.analyses import tables_of
from relspec.report.charts.ageing import node_charts
from relspec.report.charts.comparisons import comparisons
from relspec.report.charts.families import analysis_charts
from relspec.report.charts.life_models import life_model_charts
from relspec.report.charts.posteriors import posterior_charts
from relspec.report.charts.scales import Scale
from relspec.report.charts.tornado import TornadoBar
from relspec.report.content import summary
from relspec.report.content.dependence import dependence_section
from relspec.report.content.evidence_tables import evidence_tables
from relspec.report.content.first_page import first_page
from relspec.report.content.life_tables import b_life_table, comparison_table
from relspec.report.content.prior_tables import priors_table
from relspec.report.content.record_cells import relative_path, source_of
from relspec.report.content.titles import Titles
from relspec.report.diagrams.blocks import BlockDiagrams
from relspec.report.diagrams.fault_trees import FaultTrees, is_a_fault_tree
from relspec.report.diagrams.pictures import Diagrams, node_anchor
from relspec.report.presentation import Chart
from relspec.version import __version__

# The limits of the importance section: the number of systems, and of parts and single points of failure in each.
_MOST_SYSTEMS = 4 * MOST_CHARTS
_MOST_PARTS = 25
_MOST_SINGLE_POINTS = 40
# A criticality greater than this is displayed as more than 100%, which needs a footnote.
_DISPLAYED_AS_100_PERCENT = 1.005
# In characters.
_LONGEST_DEFINITION = 600


class Drawing(NamedTuple):
    """The functions with which one format draws pictures. Each returns what the template needs to show its picture."""

    # The second argument says whether the chart is alone in its row of the page.
    chart: Callable[[Chart, bool], Any]
    # The first argument is the name of the node at the top of the diagram.
    diagram: Callable[[str, Diagrams], Any]
    scale: Callable[[Scale], Any]
    tornado: Callable[[Sequence[TornadoBar]], Any]


def content(assessment: Assessment, plots: PlotData, draw: Drawing) -> dict[str, Any]:
    """Return all the template variables of a report, with its pictures drawn by `draw`."""
    model, opening = assessment.model, first_page(assessment)
    titles = Titles(model.titles)
    # The formats number the pictures in the order in which they are drawn.
    variables = {
        **opening,
        "scales": [draw.scale(card.scale) for card in opening["cards"]],
        **dependence_section(assessment, draw.tornado),
        **_sections_with_charts(assessment, plots, draw, titles),
        **_structure_section(assessment, draw, titles),
        "grounds": [basis for basis in EVIDENCE_BASES if basis in assessment.evidence_basis.values()],
        "nodes": [_node_entry(assessment, name, titles) for name in summary.node_order(assessment)],
        "node_caption": summary.node_caption(assessment),
        "undetermined": summary.undetermined_sentence(assessment),
        "node_headings": summary.NODE_HEADINGS,
        "figure_headings": summary.figure_headings(assessment),
        "importance": [
            _importance_entry(assessment, name) for name in list(assessment.nodes.importance)[:_MOST_SYSTEMS]
        ],
        "fits": summary.life_fit_table(assessment),
        "b_lives": b_life_table(assessment, plots.b_lives),
        "distributions": comparison_table(assessment),
        "runs": bool(assessment.plan.runs),
        "priors": priors_table(assessment),
        "evidence": evidence_tables(assessment),
        "assumptions": list(assessment.assumptions),
        "provenance": dict(_provenance(assessment)),
        "inputs": [(relative_path(assessment, path), digest) for path, digest in model.inputs],
    }
    return variables | {"appendix": _appendix_names(variables)}


def _appendix_names(variables: dict[str, Any]) -> dict[str, str]:
    """Return the name of each appendix that the report has, such as "Appendix A", by the HTML id of its section."""
    is_present = {
        "nodes": True,
        "importance-measures": bool(variables["importance"]),
        "more-dependence": bool(variables["more_dependence"]),
        "evidence": True,
        "provenance": True,
    }
    anchors = [anchor for anchor in is_present if is_present[anchor]]
    return {anchor: f"Appendix {letter}" for anchor, letter in zip(anchors, ascii_uppercase, strict=False)}


def _sections_with_charts(assessment: Assessment, plots: PlotData, draw: Drawing, titles: Titles) -> dict[str, Any]:
    """Return the template variables for the posteriors, ageing, the comparisons of methods and the analyses."""

    def draw_in_pairs(charts: Iterable[Chart], is_followed_by_table: bool = False) -> list[Any]:
        """Draw charts for a layout of two to a row. A small table that follows them can share the last row."""
        shown = list(charts)
        last_is_alone = len(shown) % 2 == 1 and not is_followed_by_table
        return [draw.chart(chart, last_is_alone and number == len(shown)) for number, chart in enumerate(shown, 1)]

    def analysis_entry(analysis: AssessedAnalysis, charts: Sequence[Chart]) -> dict[str, Any]:
        spec, tables = analysis.spec, tables_of(analysis, assessment)
        note = assessment.model.note_on(spec.name)
        return {
            "name": spec.name,
            "kind": spec.kind,
            "title": spec.title,
            "hidden_name": titles.hidden_name(spec.name),
            "target": spec.target,
            "source": source_of(assessment, spec.span),
            "conclusion": f"{analysis.conclusion} Note: “{note}”" if note else analysis.conclusion,
            "tables": tables,
            "charts": draw_in_pairs(charts, any(table.is_small for table in tables)),
        }

    compared = list(comparisons(assessment))
    charts_by_analysis = analysis_charts(assessment, plots)
    life_charts = [chart for life in plots.lives for chart in life_model_charts(assessment, life)]
    drawn_posteriors = draw_in_pairs(posterior_charts(assessment, plots.posteriors))
    drawn_ageing = draw_in_pairs([*node_charts(assessment, plots.nodes), *life_charts])
    drawn_comparisons = draw_in_pairs(comparison.chart for comparison in compared)
    return {
        "posteriors": drawn_posteriors,
        "ageing": drawn_ageing,
        "comparisons": [
            {"node": comparison.node, "sentence": comparison.sentence, "chart": chart}
            for comparison, chart in zip(compared, drawn_comparisons, strict=True)
        ],
        "analyses": [
            analysis_entry(analysis, charts_by_analysis[name]) for name, analysis in assessment.analyses.items()
        ],
    }


def _structure_section(assessment: Assessment, draw: Drawing, titles: Titles) -> dict[str, Any]:
    """Return the fault trees and the block diagrams, and the number of assemblies that none of them draws."""
    model = assessment.model
    tops = [name for name in dict.fromkeys((*model.systems, *model.tops)) if model.parts(name)]
    tree_tops = [name for name in tops if is_a_fault_tree(model, name)]
    block_tops = [name for name in tops if name not in tree_tops]
    # A fault tree always shows probabilities of failure.
    fault_trees = FaultTrees(assessment, tree_tops, assessment.form if assessment.form.of_failure else Form(""))
    block_diagrams = BlockDiagrams(assessment, block_tops, assessment.form)
    entries = [
        {
            **_node_entry(assessment, name, titles),
            "id": f"{diagrams.prefix}-{name}",
            "is_tree": diagrams is fault_trees,
            "picture": draw.diagram(name, diagrams),
            "estimate": f"{diagrams.form.noun} {diagrams.estimate(name)}",
        }
        for diagrams in (fault_trees, block_diagrams)
        for name in diagrams.roots
    ]
    assembly_count = sum(not node.design for node in model.nodes.values())
    return {
        "diagrams": entries,
        "units": [units_text(model, name) for name in model.systems[:_MOST_SYSTEMS] if model.parts(name)],
        "diagrams_left_out": assembly_count - len(fault_trees.drawn | block_diagrams.drawn),
    }


def _node_entry(assessment: Assessment, name: str, titles: Titles) -> dict[str, Any]:
    node, definition = assessment.model.nodes[name], node_text(assessment.model, name)
    shown = definition if len(definition) <= _LONGEST_DEFINITION else definition[:_LONGEST_DEFINITION] + "…"
    note = assessment.model.note_on(name)
    return {
        "name": name,
        "kind": node.kind,
        "title": node.title,
        "hidden_name": titles.hidden_name(name),
        "anchor": node_anchor(name),
        "definition": f"{shown}; note: “{note}”" if note else shown,
        "source": source_of(assessment, node.span),
        "cells": summary.figure_cells(assessment, name),
        "figures": summary.figures_in_form(assessment, name),
        "ground": assessment.evidence_basis[name],
    }


def _importance_entry(assessment: Assessment, system: str) -> dict[str, Any]:
    """Return the importance measures of a system's most important parts, and its single points of failure."""
    importance, ranked = assessment.nodes.importance[system], summary.ranked_parts(assessment, system)
    removed_shares = {part: summary.removed_share(measures) for part, measures in importance.items()}
    largest_share = max(map(abs, removed_shares.values())) or 1.0
    shown = {part: importance[part] for part in ranked[:_MOST_PARTS]}
    rows = [
        {
            "name": part,
            "anchor": node_anchor(part),
            "criticality": summary.share_text(measures.criticality),
            "removed": summary.share_text(removed_shares[part]),
            # The length of the part's bar, as a percentage of the longest.
            "bar": round(100 * abs(removed_shares[part]) / largest_share),
            "birnbaum": digits.number(measures.birnbaum, digits=2),
            "achievement_worth": _worth_text(measures.achievement_worth, measures.criticality),
            "reduction_worth": _worth_text(measures.reduction_worth, measures.criticality),
            "variance_share": summary.share_text(measures.variance_share),
        }
        for part, measures in shown.items()
    ]
    return {
        "system": system,
        "parts": rows,
        # The parts whose criticality is more than 100%.
        "above_all": [
            part for part, measures in shown.items() if (measures.criticality or 0) > _DISPLAYED_AS_100_PERCENT
        ],
        "more": len(ranked) - len(shown),
        "single_points": _single_points_text(assessment, system, ranked),
    }


def _single_points_text(assessment: Assessment, system: str, ranked_parts: Sequence[str]) -> str:
    """List the single points of failure of a system, in the order of `ranked_parts`."""
    one_unit_suffices = assessment.nodes.single_points[system]
    # Where other components are declared `like` a design, the design's name stands for all of them.
    shared_designs = {node.design for node in assessment.model.nodes.values() if node.design != node.name}
    phrases = []
    for part in ranked_parts:
        if part not in one_unit_suffices:
            continue
        if not one_unit_suffices[part]:
            phrases.append(f"`{part}` (by a common cause)")
        elif part in shared_designs:
            phrases.append(f"a unit of `{part}`")
        else:
            phrases.append(f"`{part}`")
    return listing(phrases, most=_MOST_SINGLE_POINTS, quote="")


def _worth_text(worth: float | None, criticality: float | None) -> str:
    """Format a risk achievement or reduction worth. One that is missing for a critical part was divided by 0."""
    return "∞" if worth is None and criticality else digits.number(worth, digits=3)


def _provenance(assessment: Assessment) -> Iterator[tuple[str, str]]:
    """Yield the label and the text of each fact about how the results were computed."""
    settings, all_figures = assessment.model.settings, assessment.nodes.figures.values()
    yield "Version", f"relspec {__version__}"
    yield "Seed", str(assessment.seed)
    yield "Default prior", settings.prior
    yield "Confidence", f"{digits.stated_percent(settings.confidence)}, one-sided"
    yield "Age of the figures", digits.duration(settings.at, settings.time_unit)
    effective_draws = [figures.effective_draws for figures in all_figures if figures.effective_draws is not None]
    if fewest := min(effective_draws, default=None):
        yield "Effective draws", f"at least {fewest:,} for every sampled node"
    else:
        yield "Effective draws", "none, because the figures of every node are exact"
    if r_hats := [figures.r_hat for figures in all_figures if figures.r_hat is not None]:
        yield "Split R-hat", f"at most {max(r_hats):.4f}; the Markov chains count as converged up to {LARGEST_R_HAT}"
