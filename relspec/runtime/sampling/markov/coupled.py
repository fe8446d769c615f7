"""Extracts the part of a posterior that needs Markov chains, and numbers its unknowns and terms for the kernels."""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property

import numpy as np

from relspec.circuit.array_types import Floats, Ints
from relspec.circuit.evaluation import evaluate
from relspec.circuit.operations import in_series
from relspec.circuit.references import negated
from relspec.plan.posterior import ByAge, Factor, LifeCounts, Posterior
from relspec.runtime.kernels.layout import Target
from relspec.runtime.life.compiled import CompiledLifeModel
from relspec.runtime.sampling.life_model_records import LifeModelRecords, UnitCounts
from relspec.runtime.sampling.markov.aged_layout import AgedDesign, AgedFactor, AgedLayout, CoupledLifeModel
from relspec.runtime.sampling.markov.condensing import condensed
from relspec.runtime.sampling.unknown_rows import DESIGN, LIFE_MODEL, VALUE, Key, UnknownRows
from relspec.runtime.sampling.value_tables import value_table

# Indices of unknowns, as `CoupledUnknowns` numbers them.
Unknowns = tuple[int, ...]


class CoupledUnknowns:
    """The unknowns of some clusters of a posterior, and the terms of the likelihood that tie them together.

    The first unknowns are the p of each input of `circuit`. That includes designs whose p is known, which are never
    moved. The unknowns of the life models follow. A value is a single unknown however many life models use it. That
    unknown is its quantile level in its own density, and so is uniform.

    The terms are the factors of new units, then the records of each life model, and then the aged factors.

    Attributes:
        circuit: The circuit of the joint model, reduced to what the factors need.
        designs: For each input of `circuit`, the index of its design in the joint model.
        known: For each input of `circuit`, its p and q if they are known.
        life_models: The life models in these clusters, by link.
        values: The unknown of each value, by name.
        cluster: The cluster label of each unknown, or −1 for a design whose p is known.
        scopes: For each term, the unknowns on which it depends.
        events: For each term, its event in `circuit`, or None for the records of a life model.
        counts: For each term, its count summed over all ages, or 0 for the records of a life model.
        target: The arrays for the own densities and the factors of new units.
        ageing: The layout of the other terms, or None if there are none.
        is_condensed: Whether the ages of any term were condensed.
    """

    def __init__(self, posterior: Posterior, labels: Collection[int], width: float | None = None) -> None:
        """Lay out the clusters with these labels. With a `width`, ages are condensed as `condensing.py` describes."""
        joint, clusters = posterior.joint, posterior.clusters
        factors = [factor for factor in posterior.likelihood.factors if clusters.of_factor(factor) in labels]
        factors.sort(key=lambda factor: factor.is_aged)
        first_aged = sum(not factor.is_aged for factor in factors)
        self.circuit, self.designs, events = joint.circuit.subcircuit_for([factor.reference for factor in factors])
        self.known = joint.known[self.designs]
        self._bin_width = width
        self.is_condensed = False

        self.life_models: dict[int, CoupledLifeModel] = {}
        self.values: dict[str, int] = {}
        cluster, shapes = clusters.of_designs[self.designs].tolist(), posterior.shapes[self.designs].tolist()
        for link in np.flatnonzero(np.isin(clusters.of_links, list(labels))).tolist():
            life_model = joint.links[link].life_model
            unknowns = []
            for unknown in life_model.unknowns:
                next_index = len(cluster)
                index = self.values.setdefault(unknown.name, next_index) if unknown.is_value else next_index
                unknowns.append(index)
                if index == next_index:
                    cluster.append(clusters.of_links[link])
                    shapes.append(unknown.prior)
            records = self._records_of(posterior, link)
            self.life_models[link] = CoupledLifeModel(CompiledLifeModel(life_model), tuple(unknowns), records)
        self.cluster: Ints = np.array(cluster, np.int32)

        scopes = [self._scope_of(factor) for factor in factors]
        life_model_scopes = [life_model.unknowns for life_model in self.life_models.values()]
        new_events, aged_events = events[:first_aged], events[first_aged:]
        totals = [factor.counts.total for factor in factors]
        self.scopes: list[Unknowns] = [*scopes[:first_aged], *life_model_scopes, *scopes[first_aged:]]
        self.events: list[int | None] = [*new_events.tolist(), *[None] * len(self.life_models), *aged_events.tolist()]
        self.counts = [*totals[:first_aged], *[0.0] * len(self.life_models), *totals[first_aged:]]
        self.target = Target(
            self.circuit.operations,
            self.circuit.parameters,
            np.array(shapes, np.float64),
            joint.survival_when_new[self.designs],
            new_events,
            np.array(totals[:first_aged], np.float64),
        )
        self.ageing: AgedLayout | None = None
        if len(self.scopes) > first_aged:
            self.ageing = self._aged_layout(posterior, factors[first_aged:], aged_events.tolist())

    def _condense(self, counts: ByAge) -> ByAge:
        """Return the counts at fewer ages if that is worthwhile, and note in `is_condensed` that it was done."""
        fewer = condensed(counts, self._bin_width)
        if fewer is not counts:
            self.is_condensed = True
        return fewer

    def _records_of(self, posterior: Posterior, link: int) -> LifeModelRecords:
        """Return the records that make up the term of one life model."""
        if posterior.joint.links[link].life_model.sole_value:
            # The own density of the value already includes the records of a life model that has no other unknown.
            return LifeModelRecords.of(LifeCounts(), ())
        likelihood = posterior.likelihood
        counts = LifeCounts(*map(self._condense, likelihood.life_counts.get(link, LifeCounts())))
        return LifeModelRecords.of(counts, likelihood.intervals.get(link, ()))

    def _scope_of(self, factor: Factor) -> Unknowns:
        """Return the unknowns on which a factor depends: its designs, and then those of its life models."""
        of_life_models = dict.fromkeys(unknown for link in factor.links for unknown in self.life_models[link].unknowns)
        return (*np.searchsorted(self.designs, factor.designs).tolist(), *of_life_models)

    def _aged_layout(self, posterior: Posterior, factors: list[Factor], events: list[int]) -> AgedLayout:
        """Lay out the life models and the aged factors. `events` has the event of each factor in `circuit`."""
        joint = posterior.joint
        index_of_link = {link: index for index, link in enumerate(self.life_models)}
        aged_designs = {}
        for index, design in enumerate(self.designs.tolist()):
            if links := joint.links_of(design):
                life_models = tuple((joint.links[link].life_model, index_of_link.get(link)) for link in links)
                aged_designs[index] = AgedDesign(life_models, joint.is_perfect(design))
        aged_factors = []
        for event, factor in zip(events, factors, strict=True):
            ages, counts = self._condense(factor.counts)
            units = UnitCounts(ages, np.full(len(ages), factor.stored_at), counts)
            aged_factors.append(AgedFactor(event, units, factor.run_time))
        tables = {unknown: value_table(posterior, name) for name, unknown in self.values.items()}
        return AgedLayout(self.circuit, aged_factors, aged_designs, list(self.life_models.values()), tables)

    @cached_property
    def rows(self) -> UnknownRows:
        """The layout of the draws of the chains."""
        first_row: dict[Key, int] = {(VALUE, name): unknown for name, unknown in self.values.items()}
        for unknown, design in enumerate(self.designs.tolist()):
            if self.cluster[unknown] >= 0:
                first_row[DESIGN, design] = unknown
        for link, (compiled, unknowns, _) in self.life_models.items():
            if len(unknowns) > len(compiled.life_model.value_names):
                first_row[LIFE_MODEL, link] = unknowns[0]
        return UnknownRows(first_row, len(self.cluster))

    def is_design(self, unknown: int) -> bool:
        """Return whether an unknown is the p of a design."""
        return unknown < len(self.designs)

    def has_own_density(self, unknown: int) -> bool:
        """Return whether an unknown is a p or a value, whose own density makes a good proposal."""
        return self.is_design(unknown) or unknown in self._value_unknowns

    @cached_property
    def _value_unknowns(self) -> set[int]:
        return set(self.values.values())

    @cached_property
    def terms_of(self) -> list[list[int]]:
        """Return, for each unknown, the terms that depend on it."""
        terms: list[list[int]] = [[] for _ in self.cluster]
        for term, scope in enumerate(self.scopes):
            for unknown in scope:
                terms[unknown].append(term)
        return terms

    def probabilities(self, q: Floats) -> Floats:
        """Return a row (p, q) for each unknown, given its q. A design whose p is known keeps that p."""
        probabilities = np.stack([1 - q, q], axis=1)
        known_rows = np.flatnonzero(self.cluster < 0)
        probabilities[known_rows] = self.known[known_rows]
        return probabilities

    def values_when_new(self, q: Floats) -> Floats:
        """Return the probability of every event of `circuit` for new units, given the q of each unknown."""
        designs = self.probabilities(q)[: len(self.designs)]
        return evaluate(self.circuit, in_series(designs.T, self.target.when_new.T).T)

    def success_event(self, event: int) -> int:
        """Return the event or its negation, whichever becomes more probable as the designs become more reliable."""
        perfect, poor = self._values_when_perfect_and_poor
        opposite = negated(event)
        return opposite if perfect[event] - perfect[opposite] < poor[event] - poor[opposite] else event

    @cached_property
    def _values_when_perfect_and_poor(self) -> list[Floats]:
        return [self.values_when_new(np.full(len(self.cluster), q)) for q in (0.0, 0.5)]
