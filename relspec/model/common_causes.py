"""This module gives a design an uncertain common cause, and finds those that can affect a node.

The *share* of a common cause is the fraction of a design's failure probability that affects all its units at once. It
has no effect on a node that contains only one unit of the design.
"""

from __future__ import annotations

from collections.abc import Container

from relspec.diagnostics import Span, listing
from relspec.life_models.uncertain_probability import UncertainProbability
from relspec.model.model import Model
from relspec.model.structure.units import design_counts
from relspec.model.types import Design, Life
from relspec.quantities.distributions import Uncertain


def with_uncertain_cause(design: Design, share: Uncertain, where: Span) -> Design:
    """Return a design whose common cause has the distribution that is written at `where`."""
    return design._replace(uncertain_cause=Life(UncertainProbability({}, varied={"unreliability": share}), where, {}))


def uncertain_causes_in(model: Model, node: str) -> list[str]:
    """Return the designs whose common cause is a distribution, and of which a node contains several units."""
    if not model.uncertain_causes or model.nodes[node].structure is None:
        return []
    return [name for name, units in design_counts(model, node).items() if units > 1 and name in model.uncertain_causes]


def obstacle_to_counting(model: Model, node: str, among: Container[str] | None = None) -> str | None:
    """Return why a method that uses only counts and known values cannot combine the units of a node, or None.

    If `among` is given, only those designs are considered.
    """
    designs = [name for name in uncertain_causes_in(model, node) if among is None or name in among]
    if not designs:
        return None
    return f"the method needs a stated common cause, but a distribution is given for {listing(designs, most=4)}"
