"""Computes the *risk* of the units in a fleet: the probability that one unit counts as a failure within the period.

Evaluating a node at the age of every cohort in every posterior draw would take too long. So the risk is computed at a
few *nodes* of age for each storage temperature, and interpolated to the cohorts. A pilot sample of the posterior
decides how many nodes are needed. If nothing is uncertain, every age is a node.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_diag, csr_array, identity

from relspec.circuit.array_types import Floats
from relspec.methods.counts import log_probability
from relspec.methods.panels import exponential_integrals, interpolation, nodes_of, panels_for_averages
from relspec.model.analyses.forecast import ForecastSpec

# Returns the pilot's reliabilities [age, working or failing, draw] for a storage temperature and some ages.
Pilot = Callable[[float, Floats], Floats]

# The relative errors that are allowed in a sampled risk, and in the integral of an exact one.
_SAMPLED_TOLERANCE, _EXACT_TOLERANCE = 1e-4, 1e-10
# This stands for the logarithm of 0. Its exponential is 0, and unlike minus infinity it can be multiplied by 0.
_LOG_OF_ZERO = -750.0
# The polynomials are checked on at most this many draws of the pilot.
_DRAWS_CHECKED = 256
# With more temperatures than this, their pilots are computed again when needed, to limit the memory.
_MOST_PILOTS_KEPT = 50


class RiskRule(NamedTuple):
    """A rule computes the risks of units of some starting ages, from the node's reliability at the rule's `ages`."""

    ages: Floats
    # For dormant units, the matrix that integrates the probability of failure over the time of use. For units that are
    # known to work it is None, and `ages` has the starting ages followed by the final ages.
    integrals: csr_array | None

    def log_survivals(self, reliabilities: Floats) -> Floats:
        """Return ln(1 − risk) as [starting age, draw], from reliabilities [age, working or failing, draw]."""
        if self.integrals is not None:
            with np.errstate(divide="ignore"):
                return np.maximum(np.log1p(-np.clip(self.integrals @ reliabilities[:, 1], 0, 1)), _LOG_OF_ZERO)
        today, later = np.split(reliabilities, 2)
        # A drift can move away from its limit in some draws. No unit is then counted as failing.
        log_ratios = np.minimum(log_probability(later) - log_probability(today), 0.0)
        return np.where(later[:, 0] > 0, log_ratios, _LOG_OF_ZERO)


class _Climate:
    """The units at one storage temperature, with the nodes at which their risk is computed."""

    def __init__(self, spec: ForecastSpec, stored_at: float, ages: Floats, pilot: Pilot, is_exact: bool) -> None:
        self.stored_at = stored_at
        self._rate, self._period = spec.demand_rate, spec.over
        self._pilot = partial(pilot, stored_at)
        # If uses are frequent, nearly all units are used early in the period.
        typical_period = min(spec.over, 1 / spec.demand_rate) if spec.demand_rate else spec.over
        # The pilot's reliabilities at the ages that serve for every period: those of the panels, or else the nodes.
        self._at_panels: Floats | None = None
        self._at_nodes: Floats | None = None
        keeps_pilot = is_exact or len(spec.cohorts_by_temperature) <= _MOST_PILOTS_KEPT
        if spec.demand_rate:
            tolerance = _EXACT_TOLERANCE if is_exact else _SAMPLED_TOLERANCE
            self._panels = panels_for_averages(self._unreliabilities, ages[-1] + spec.over, typical_period, tolerance)
            if keeps_pilot:
                self._at_panels = self._pilot(nodes_of(self._panels)).copy()
        if is_exact:
            self.nodes, self.to_ages = ages, csr_array(identity(len(ages)))
        else:
            self.nodes, self.to_ages = interpolation(self._risks, ages, typical_period, _SAMPLED_TOLERANCE)
        if keeps_pilot and not spec.demand_rate:
            self._at_nodes = self._pilot(self.nodes).copy()

    def rule(self, ages: Floats, period: float) -> RiskRule:
        """Return the rule for the risks of units of these ages within a period."""
        if self._rate:
            return RiskRule(nodes_of(self._panels), exponential_integrals(self._panels, ages, self._rate, period))
        return RiskRule(np.concatenate([ages, ages + period]), None)

    def log_survivals_in_pilot(self, period: float) -> Floats:
        """Return ln(1 − risk) within a period, as [node, draw] for the draws of the pilot."""
        if self._at_nodes is None:
            return self._log_survivals(self.nodes, period)
        reliabilities = np.concatenate([self._at_nodes, self._pilot(self.nodes + period)])
        return self.rule(self.nodes, period).log_survivals(reliabilities)

    def _log_survivals(self, ages: Floats, period: float) -> Floats:
        rule = self.rule(ages, period)
        return rule.log_survivals(self._pilot(rule.ages) if self._at_panels is None else self._at_panels)

    def _unreliabilities(self, ages: Floats) -> Floats:
        return _thinned(self._pilot(ages)[:, 1])

    def _risks(self, ages: Floats) -> Floats:
        return -np.expm1(_thinned(self._log_survivals(ages, self._period)))


def _thinned(draws: Floats) -> Floats:
    return draws[:, :: max(1, draws.shape[1] // _DRAWS_CHECKED)]


class FleetRisks:
    """The nodes of all storage temperatures, and their relation to the cohorts.

    An *age class* is all the units with one temperature and one age. Each temperature also has a class of age 0, which
    may have no units, for the risk of a replacement.

    Attributes:
        to_classes: The matrix [class, node] that interpolates a risk.
        units: The number of units in each class.
        weights: The weight of each node in a sum over all units.
        class_of_cohorts, class_of_replacements: For each cohort, its own class and that of a new unit in its place.
    """

    def __init__(self, spec: ForecastSpec, pilot: Pilot, is_exact: bool) -> None:
        own = [(cohort.stored_at, float(cohort.age)) for cohort in spec.fleet]
        new = [(cohort.stored_at, 0.0) for cohort in spec.fleet]
        classes, indices = np.unique([*own, *new], axis=0, return_inverse=True)
        self.class_of_cohorts, self.class_of_replacements = np.split(indices.ravel(), 2)
        self.units = np.zeros(len(classes))
        np.add.at(self.units, self.class_of_cohorts, [cohort.units for cohort in spec.fleet])
        temperatures, ages = classes.T
        self._climates = [
            _Climate(spec, stored_at, ages[temperatures == stored_at], pilot, is_exact)
            for stored_at in np.unique(temperatures).tolist()
        ]
        self.to_classes = csr_array(block_diag([climate.to_ages for climate in self._climates]))
        self.weights: Floats = self.to_classes.T @ self.units

    def rules(self, period: float) -> dict[float, RiskRule]:
        """Return the rule for the nodes of each storage temperature, in the order of the nodes."""
        return {climate.stored_at: climate.rule(climate.nodes, period) for climate in self._climates}

    def log_survivals_in_pilot(self, period: float) -> Floats:
        """Return ln(1 − risk) within a period, as [node, draw] for the draws of the pilot."""
        return np.concatenate([climate.log_survivals_in_pilot(period) for climate in self._climates])


def log_survivals(rules: Sequence[RiskRule], reliabilities: Floats) -> Floats:
    """Return ln(1 − risk) as [node, draw], from the reliabilities at the ages of one rule after another."""
    by_rule = np.split(reliabilities, np.cumsum([len(rule.ages) for rule in rules])[:-1])
    return np.concatenate([rule.log_survivals(rows) for rule, rows in zip(rules, by_rule, strict=True)])
