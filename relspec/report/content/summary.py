"""Summarises the nodes, the fitted life models and the weakest parts, for both the terminal and the reports.

The *figures* of a node are its posterior mean, confidence bound and standard deviation. The *removed share* of a part
is the fraction of a system's failures that would be removed if the part were perfect (its Fussell-Vesely importance).
"""

from __future__ import annotations

from relspec.assessment.phrases import long_tail
from relspec.assessment.result import Assessment
from relspec.assessment.thresholds import reliabilities_asked
from relspec.diagnostics import listing
from relspec.model.describe import parameter_unit
from relspec.model.undetermined import Undetermined
from relspec.quantities import digits
from relspec.quantities.figures import Importance
from relspec.report.presentation import Table

# The headings of a node's name and its `figure_cells`.
NODE_HEADINGS = ("Node", "Mean", "Lower bound", "Unreliability", "SD", "Basis")
# This takes the place of each figure of an undetermined node.
NO_FIGURE = "–"
# A smaller share would be rounded to 0%.
_SMALLEST_SHOWN_SHARE = 0.005
# A diagram never marks a part with a smaller removed share as weak.
_SMALLEST_WEAK_SHARE = 0.1


def figure_cells(assessment: Assessment, node: str) -> tuple[str, ...]:
    """Return a node's mean, lower bound, probability of failure and standard deviation, and how they were computed.

    The cells are the same whatever the form of the report, because users' templates select them by position.
    """
    figures, required = assessment.nodes.figures.get(node), reliabilities_asked(assessment.plan, node)
    if figures is None:
        return NO_FIGURE, NO_FIGURE, NO_FIGURE, NO_FIGURE, "not determined"
    if figures.effective_draws is None:
        method = "exact"
    elif figures.mc_error:
        method = "sampled"
    else:
        method = "exact mean"
    if figures.is_rough:
        method += ", approximate mean"
    return (
        digits.reliability(figures.mean, figures.mc_error, against=required),
        digits.reliability(figures.lower, figures.lower_error, figures.sd > 0, required),
        digits.failure(figures.mean, figures.mc_error, against=required),
        digits.number(figures.sd, figures.sd_error, 2),
        method,
    )


def long_tail_of(assessment: Assessment, node: str) -> str:
    """Return a sentence that says why a node's mean is worse than its bound, or an empty string if it is not."""
    figures = assessment.nodes.figures.get(node)
    return long_tail(figures, assessment.model.settings.confidence) if figures else ""


def undetermined_sentence(assessment: Assessment) -> str:
    """Return a sentence that explains the dashes in the table of nodes, or an empty string if there are none."""
    causes = dict.fromkeys(cause for why in assessment.plan.nodes.undetermined.values() for cause in why.causes)
    return (
        f"A dash is a figure that is not determined yet, because {Undetermined(tuple(causes)).reason}."
        if causes
        else ""
    )


def node_order(assessment: Assessment) -> list[str]:
    """Return the names of the systems, then the assemblies, then the components, each in the order declared."""
    rank = {"system": 0, "assembly": 1, "component": 2}
    return sorted(assessment.model.nodes, key=lambda name: rank[assessment.model.nodes[name].kind])


def figure_headings(assessment: Assessment) -> tuple[str, ...]:
    """Return the headings of the cells that `figures_in_form` returns."""
    if assessment.form.of_failure:
        return "Mean", "Upper bound", "SD"
    return "Mean", "Lower bound", "Unreliability", "SD"


def figures_in_form(assessment: Assessment, node: str) -> tuple[str, ...]:
    """Return a node's figures as reliabilities or as probabilities of failure, according to the form of the report."""
    figures, form = assessment.nodes.figures.get(node), assessment.form
    if figures is None:
        return (NO_FIGURE,) * len(figure_headings(assessment))
    required = reliabilities_asked(assessment.plan, node)
    mean, bound, sd = form.mean(figures, required), form.bound(figures, required), form.spread(figures)
    if form.of_failure:
        return mean, bound, sd
    return mean, bound, form.failure(figures.mean, figures.mc_error, against=required), sd


def node_caption(assessment: Assessment) -> str:
    """Return the caption of the table of nodes, which gives the quantity, the age and the confidence level."""
    confidence = digits.stated_percent(assessment.model.settings.confidence)
    return (
        f"{assessment.form.noun.capitalize()}{when(assessment)}, with {confidence} {assessment.form.full_bound_name}s"
    )


def when(assessment: Assessment) -> str:
    """Return the age of the nodes' figures as a phrase with a leading space, to follow a heading.

    At age 0 the phrase is " when new", or is empty if nothing in the model ages.
    """
    settings = assessment.model.settings
    if age := digits.at_age(settings.at, settings.time_unit):
        return age
    return " when new" if assessment.joint.ageing_link_of else ""


def node_table(assessment: Assessment, most: int) -> Table:
    """Return the table of the evidence basis and the figures of the first `most` nodes."""
    names, caption = node_order(assessment), node_caption(assessment)
    if len(names) > most:
        caption += f" (the first {most} of {len(names):,} nodes)"
    rows = [
        (name, assessment.evidence_basis[name].in_short, *figures_in_form(assessment, name)) for name in names[:most]
    ]
    return Table(caption, ("Node", "Basis", *figure_headings(assessment)), rows, labels=2, name_columns=(0,))


def life_fit_table(assessment: Assessment) -> Table:
    """Return the table of the fitted life models, for storage and for running, with one row for each parameter.

    A row gives the posterior from all the evidence, and the maximum-likelihood estimate from the part's own records.
    """
    rows = []
    for step in (*assessment.plan.lives, *assessment.plan.runs):
        life_model = assessment.joint.links[step.link].life_model
        fits = assessment.life_fits if life_model.ages else assessment.running_fits
        fit = fits.get(step.design)
        if fit is None:
            continue
        estimates, log_likelihood = fit.estimate
        if not life_model.on_default_prior and log_likelihood is None:
            # The model has only stated distributions and no fit of its own, so the table of priors covers it.
            continue
        model_name = life_model.name if life_model.ages else f"{life_model.name}, running"
        for index, (key, interval) in enumerate(fit.parameters.items()):
            unit, factor = parameter_unit(life_model, key, assessment.model.settings.time_unit)
            parameter = f"{key} ({unit})" if unit else key
            values = (*interval, estimates[key])
            cells = [digits.number(value * factor if value else value, digits=3) for value in values]
            if index == 0:
                rows.append((step.design, model_name, parameter, *cells, digits.number(log_likelihood)))
            else:
                rows.append(("", "", parameter, *cells, ""))
    caption = (
        "Fitted life distributions: the posterior from all the evidence, and the maximum-likelihood "
        "fit to each part's own records"
    )
    headings = ("Component", "Distribution", "Parameter", "Median", "5%", "95%", "Maximum likelihood", "Log likelihood")
    return Table(caption, headings, rows, labels=3, name_columns=(0,))


def removed_share(importance: Importance) -> float:
    """Return the fraction of a system's failures that would be removed if the part were perfect.

    This is 1 − 1 / (risk reduction worth). Unlike the criticality importance, it cannot exceed 100%.
    """
    if importance.reduction_worth is None:
        # The system cannot fail if the part is perfect.
        return 1.0 if importance.criticality else 0.0
    return 1 - 1 / importance.reduction_worth if importance.reduction_worth else 0.0


def ranked_parts(assessment: Assessment, system: str) -> list[str]:
    """Return the parts of a system, from the largest removed share to the smallest."""
    importance = assessment.nodes.importance.get(system, {})
    # Rounding keeps floating-point error from reordering parts with equal shares.
    return sorted(importance, key=lambda part: -round(removed_share(importance[part]), 12))


def weak_parts(assessment: Assessment, system: str) -> set[str]:
    """Return the parts that a diagram marks as weak, whose removed share is at least 10% and half of the largest."""
    shares = {part: removed_share(measures) for part, measures in assessment.nodes.importance.get(system, {}).items()}
    threshold = max(_SMALLEST_WEAK_SHARE, max(shares.values(), default=0.0) / 2)
    return {part for part, share in shares.items() if share >= threshold}


def share_text(share: float | None) -> str:
    """Format a fraction as a whole percentage, or return a dash if it is missing."""
    if share is None:
        return "–"
    return "< 1%" if 0 < share < _SMALLEST_SHOWN_SHARE else f"{share:.0%}"


def weakest_parts_text(assessment: Assessment, system: str) -> str:
    """List up to three parts of a system with the largest removed shares, leaving out shares that round to 0%."""
    importance = assessment.nodes.importance.get(system, {})
    shares = {part: removed_share(importance[part]) for part in ranked_parts(assessment, system)[:3]}
    phrases = [f"`{part}` ({share_text(share)})" for part, share in shares.items() if share >= _SMALLEST_SHOWN_SHARE]
    return listing(phrases, quote="")
