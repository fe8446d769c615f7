"""Classifies each node by the kind of evidence that its figures are based on."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from relspec.model.analyses.with_limits import measurements_with_loads
from relspec.model.evidence.common_form import Observed
from relspec.model.model import Model
from relspec.model.undetermined import undetermined_nodes
from relspec.quantities.conditions import Condition


class EvidenceBasis(NamedTuple):
    """One class of evidence. Users' templates read these fields, under the names `ground` and `grounds`."""

    # The CSS class, and a sign that tells the classes apart without colour.
    style: str
    sign: str
    words: str
    meaning: str

    @property
    def in_short(self) -> str:
        """The words, shortened for a narrow column."""
        return self.words.replace("tested in ", "in ").replace(" its ", " ").replace(" and ", ", ")


TESTED = EvidenceBasis("tested", "●", "tested", "it has records of its own")
TESTED_INSIDE = EvidenceBasis(
    "tested-inside", "◐", "tested in assembly", "it was tested only as part of a larger assembly"
)
MEASURED = EvidenceBasis(
    "measured", "◆", "measured", "its reliability is estimated from measured values or a sensitivity test"
)
TESTED_AND_MEASURED = EvidenceBasis("measured", "◈", "tested and measured", "it has both records and measured values")
ASSUMED = EvidenceBasis("assumed", "○", "assumed", "its reliability comes from a stated value or a prior alone")
FROM_PARTS = EvidenceBasis("from-parts", "◇", "from its parts", "it has no trials of its own")
UNDETERMINED = EvidenceBasis("assumed", "?", "too few data", "it has no figures until one of its parts has more data")
_OF_A_QUANTITY = (Observed.VALUE, Observed.RESPONSE)
EVIDENCE_BASES = (TESTED, TESTED_INSIDE, MEASURED, TESTED_AND_MEASURED, ASSUMED, FROM_PARTS, UNDETERMINED)


def directly_observed(model: Model) -> set[str]:
    """Return the designs and assemblies that have tests or life data of their own."""
    return {
        model.pool(record.node)
        for record in model.evidence
        if record.is_life_data or (record.observed is Observed.FUNCTION and record.units)
        if record.units or record.exposure
    }


def designs_in_tests(model: Model) -> set[str]:
    """Return the designs that took part in any test, alone or in an assembly."""
    return model.designs_below_any(
        {each.node for each in model.evidence if each.observed is Observed.FUNCTION and each.units}
    )


def analyses_informing(model: Model, designs: Iterable[str]) -> set[str]:
    """Return the analyses that the reliability of some designs is estimated from.

    These are their measurements with limits, the loads of those, and the analyses that their `life` names. Any other
    drift only limits the age, and any other measurement or hazard affects nothing.
    """
    chosen = [model.designs[name] for name in designs]
    measurements = [name for design in chosen for name in design.measurements]
    names = {ref.name for design in chosen if design.life for ref in design.life.named.values()}
    return names.union(spec.name for spec in measurements_with_loads(model, measurements)) if measurements else names


def evidence_basis_by_node(model: Model) -> dict[str, EvidenceBasis]:
    """Return the class of evidence of every node."""
    observed, in_tests = directly_observed(model), designs_in_tests(model)
    with_values = {record.labels.analysis for record in model.evidence if record.observed in _OF_A_QUANTITY}
    basis: dict[str, EvidenceBasis] = {}
    for name in model.order:
        pool = model.pool(name)
        if pool not in model.designs:
            if pool in observed:
                basis[name] = TESTED
            else:
                basis[name] = ASSUMED if all(basis[part] is ASSUMED for part in model.parts(name)) else FROM_PARTS
        elif not with_values.isdisjoint(analyses_informing(model, [pool])):
            basis[name] = TESTED_AND_MEASURED if pool in observed else MEASURED
        elif not _can_learn(model, pool):
            basis[name] = ASSUMED
        elif pool in observed:
            basis[name] = TESTED
        else:
            basis[name] = TESTED_INSIDE if pool in in_tests else ASSUMED
    return basis | dict.fromkeys(undetermined_nodes(model, Condition(model.settings.at)), UNDETERMINED)


def _can_learn(model: Model, name: str) -> bool:
    """Return whether records can change a design. None changes an exact value, and new units show nothing of ageing."""
    design = model.designs[name]
    if not design.is_known_when_new:
        return True
    has_aged_records = name in model.oldest_by_storage or bool(model.exposures_of(name))
    return has_aged_records and any(each.life_model.unknowns for each in design.life_models)
