"""Checks that sampling reached the accuracy that the model asks for."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.assessment.context import Context
from relspec.assessment.phrases import not_converged
from relspec.diagnostics import Diagnostic, listing, with_added_subjects
from relspec.model.undetermined import undetermined_nodes
from relspec.runtime.posterior.answers import Shortfall, ShortfallReason


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `not-converged` for each scenario in which the draws of some nodes fell short."""
    model, references = context.model, context.engine.joint.references
    for scenario, by_reference in context.solution.shortfalls.items():
        not_shown = undetermined_nodes(model, scenario.condition)
        by_node = {
            name: by_reference[each]
            for name, each in references.items()
            if each in by_reference and name not in not_shown
        }
        if not by_node:
            continue
        first = next(iter(by_node))
        subject = listing(by_node, most=5)
        if scenario.prior != model.settings.prior:
            subject += f" under the `{scenario.prior}` prior"
        yield with_added_subjects(
            not_converged(model.nodes[first].span, subject, _reason_in_words(by_node[first])), by_node
        )


def _reason_in_words(shortfall: Shortfall) -> str:
    draws = f"{shortfall.effective_draws:,}"
    reached = f"only {draws} of the {shortfall.asked:,} requested effective draws were reached"
    return {
        ShortfallReason.BOUND_KEPT_MOVING: "its lower confidence bound kept changing as draws were added",
        ShortfallReason.UNDERFLOW: (
            "a Markov chain found no values at which the likelihood of the evidence is above 1e-300"
        ),
        ShortfallReason.CHAINS_DISAGREE: (
            f"the Markov chains disagree (split R-hat {shortfall.r_hat:.3f}), and {reached}"
        ),
        ShortfallReason.TOO_FEW_DRAWS: reached,
        ShortfallReason.TOO_FEW_FOR_CONFIDENCE: f"{draws} draws are too few for such a high confidence",
    }[shortfall.trouble]
