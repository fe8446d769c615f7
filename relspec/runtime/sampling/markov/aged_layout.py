"""Packs life models and aged factors into the flat arrays that `kernels/aged_terms.py` works on.

Each aged factor gets a small circuit of its own, which is evaluated at all of the factor's ages at once. Every event
of that circuit has a *row* in one flat work array, and a row has one entry, or *lane*, for each age. The class `Ageing`
in `kernels/layout.py` describes the resulting arrays.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.circuit.operations import Circuit
from relspec.circuit.references import FALSE, TRUE, input_reference, reference_to
from relspec.life_models.life_model import MAX_FORMULA_COEFFICIENTS, MAX_FORMULA_UNKNOWNS, LifeModel
from relspec.methods.value_posterior import TABLE_SIZE, ValuePosterior
from relspec.quantities.conditions import Condition
from relspec.quantities.temperatures import SERVICE_TEMPERATURE
from relspec.quantities.times import RunTime
from relspec.runtime.kernels.layout import AGES, EVENT, LANES, ROWS, AgedState, Ageing
from relspec.runtime.kernels.vector_math import LEAST_PROBABILITY
from relspec.runtime.life.compiled import CompiledLifeModel
from relspec.runtime.sampling.life_model_records import LifeModelRecords, UnitCounts

# Each chain has its own work array, so this size comes to 2 GB in all. A larger one would also take days to sample.
_MAX_WORK_ARRAY_SIZE = 8_000_000


class CoupledLifeModel(NamedTuple):
    """A life model whose unknowns are drawn by the Markov chains."""

    compiled: CompiledLifeModel
    # The index of each of its unknowns among all the unknowns of the chains.
    unknowns: tuple[int, ...]
    # The evidence that concerns this life model alone.
    records: LifeModelRecords


class AgedDesign(NamedTuple):
    """A design that has at least one link."""

    # The life model of each link, with its index among the coupled life models, or None if the chains do not draw it.
    life_models: tuple[tuple[LifeModel, int | None], ...]
    # Whether its p is known to be 1.
    is_perfect: bool


class AgedFactor(NamedTuple):
    """An event of the circuit, with the number of times that it was observed at each age."""

    event: int
    units: UnitCounts
    run_time: RunTime


def _padded(units: UnitCounts) -> UnitCounts:
    """Pad the ages to a whole number of SIMD vectors. The extra lanes repeat the last age, with a count of 0."""
    vector_size = 4 if len(units.ages) <= 4 else 8
    extra = -len(units.ages) % vector_size
    if not extra:
        return units
    return UnitCounts(
        np.pad(units.ages, (0, extra), "edge"),
        np.pad(units.stored_at, (0, extra), "edge"),
        np.pad(units.counts, (0, extra)),
    )


class AgedLayout:
    """Builds the arrays for the terms of the likelihood that involve life models.

    `arrays` is the input of the kernels. `costs` has the cost of the term of each life model, and then of each factor.
    """

    def __init__(
        self,
        circuit: Circuit,
        factors: Sequence[AgedFactor],
        designs: Mapping[int, AgedDesign],
        life_models: Sequence[CoupledLifeModel],
        value_tables: Mapping[int, ValuePosterior],
    ) -> None:
        """Lay out the terms. `designs` is indexed by input of the circuit, and `value_tables` by unknown."""
        self._value_tables = value_tables
        self._circuit = circuit
        self._designs = designs
        self._work_array_size = 0
        # The rows that never change: where each starts in the work array, and its contents.
        self._constant_rows: list[tuple[int, Floats]] = []
        self._counts: list[Floats] = []
        self._inputs: list[tuple[int, int, int]] = []
        self._operations: list[list[int]] = []
        # For each coupled life model, the pairs of rows (S and 1 − S) that it writes: their ages, and where they start.
        self._survival_rows: list[list[tuple[UnitCounts, int]]] = [[] for _ in life_models]
        self.costs: list[float] = []
        factor_table = [self._add_factor(event, _padded(units), run_time) for event, units, run_time in factors]
        self.arrays = self._build_arrays(life_models, factor_table)

    def _reserve(self, size: int) -> int:
        """Reserve space in the work array, and return where it starts."""
        start = self._work_array_size
        self._work_array_size += size
        if self._work_array_size > _MAX_WORK_ARRAY_SIZE:
            raise MemoryError
        return start

    def _store_counts(self, *counts: Floats) -> int:
        """Append arrays to the flat array of counts, and return where the first one starts."""
        start = sum(map(len, self._counts))
        self._counts += counts
        return start

    def _add_factor(self, event: int, units: UnitCounts, run_time: RunTime) -> list[int]:
        """Lay out the part of the circuit that varies with age for one factor, and return the factor's table entry."""
        part, sources, event_in_part = self._circuit.part_above(event, list(self._designs))
        lanes, first_input, first_operation = len(units.ages), len(self._inputs), len(self._operations)
        start = self._reserve(reference_to(len(part)) * lanes)
        self._constant_rows += [(start + TRUE * lanes, np.ones(lanes)), (start + FALSE * lanes, np.zeros(lanes))]
        for index, source in enumerate(sources):
            self._add_input(source, start + input_reference(index) * lanes, units, run_time)
        inner_slots = range(len(sources) + 1, len(part))
        self._operations += [[*part.operations[slot].tolist(), reference_to(slot)] for slot in inner_slots]
        self.costs.append(30 + 8 * len(part) + lanes * (1.5 + 0.25 * len(part) + 300 * part.count_slow_slots()))
        ranges = first_input, len(self._inputs), first_operation, len(self._operations)
        return [lanes, start, event_in_part, self._store_counts(units.counts), *ranges]

    def _add_input(self, source: int, start: int, units: UnitCounts, run_time: RunTime) -> None:
        """Record how to fill the two rows at `start`, which are for the event `source` of the main circuit."""
        index = self._circuit.input_at(source)
        if index is None or index not in self._designs:
            # The event does not vary with age, so every lane gets its probability in new units.
            self._inputs.append((start, source, -1))
            return
        design, lanes = self._designs[index], len(units.ages)
        # With p = 1 and a single link, S is the reliability itself, and can be written straight into the input's rows.
        is_survival_alone = design.is_perfect and len(design.life_models) == 1
        for position, (life_model, coupled_index) in enumerate(design.life_models):
            if is_survival_alone:
                survival_start = start
            else:
                survival_start = self._reserve(2 * lanes)
                # The first S multiplies the design's p. With −1, a later S multiplies what is already in the rows.
                self._inputs.append((start, index if position == 0 else -1, survival_start))
            if coupled_index is None:
                survivals = [
                    life_model.survival(life_model.time_at(Condition(age, stored_at, run_time)))
                    for age, stored_at in zip(units.ages.tolist(), units.stored_at.tolist(), strict=True)
                ]
                self._constant_rows.append((survival_start, np.array(survivals).T.ravel()))
            elif life_model.duration:
                # A running life model is evaluated at the time run, whatever the age of the unit.
                time_run = life_model.time_at(Condition(run_time=run_time))
                runs = UnitCounts(np.full(lanes, time_run), np.full(lanes, SERVICE_TEMPERATURE), units.counts)
                self._survival_rows[coupled_index].append((runs, survival_start))
            else:
                self._survival_rows[coupled_index].append((units, survival_start))

    def _build_arrays(self, life_models: Sequence[CoupledLifeModel], factor_table: list[list[int]]) -> Ageing:
        """Lay out the life models, whose ages are known once all factors are added, and return the finished arrays."""
        life_model_table, life_model_costs = [], []
        survivals: list[tuple[int, int, int]] = []
        constants: list[float] = []
        age_terms: list[float] = []
        all_unknowns: list[int] = []
        unknown_count = max((max(life_model.unknowns) + 1 for life_model in life_models), default=0)
        is_level = np.zeros(unknown_count, np.bool_)
        for (compiled, unknowns, records), survival_rows in zip(life_models, self._survival_rows, strict=True):
            # The formula is evaluated at the ages of its own records, and then at those of each factor that uses it.
            working, failed = _padded(records.working), _padded(records.failed)
            ages, stored_at = [*working.ages, *failed.ages], [*working.stored_at, *failed.stored_at]
            first_survival = len(survivals)
            for units, start in survival_rows:
                survivals.append((len(ages), len(units.ages), start))
                ages += units.ages.tolist()
                stored_at += units.stored_at.tolist()
            formula = compiled.address, len(constants), len(age_terms)
            unknown_range = len(all_unknowns), len(all_unknowns) + len(unknowns)
            sizes = len(ages), len(working.ages), len(failed.ages)
            first_count = self._store_counts(working.counts, failed.counts)
            intervals = records.intervals_to_subtract(compiled)
            life_model_table.append(
                [*formula, *unknown_range, *sizes, first_count, first_survival, len(survivals), intervals]
            )
            all_unknowns += unknowns
            constants += compiled.constants.tolist()
            padded, terms = records._replace(working=working, failed=failed), compiled.terms(ages, np.array(stored_at))
            age_terms += padded.with_interval_terms(compiled, terms).ravel().tolist()
            is_level[list(unknowns)] = [unknown.is_level for unknown in compiled.life_model.unknowns]
            life_model_costs.append(
                100 + 2.0 * len(working.ages) + 4.0 * (len(ages) - len(working.ages)) + 30 * records.intervals
            )
        self.costs = life_model_costs + self.costs
        self._max_ages = max([entry[AGES] for entry in life_model_table] + [entry[LANES] for entry in factor_table])
        # The table of each value is preceded by the two ends of its range.
        tables = [[each.low, each.high, *each.table] for each in self._value_tables.values()]
        table_starts = np.full(unknown_count, -1, np.int64)
        table_starts[list(self._value_tables)] = (TABLE_SIZE + 2) * np.arange(len(tables))
        return Ageing(
            np.array(life_model_table, np.int64).reshape(-1, 12),
            np.array(constants, np.float64),
            np.array(age_terms, np.float64),
            np.array(all_unknowns, np.int64),
            is_level,
            table_starts,
            np.array(tables, np.float64).ravel(),
            np.array(survivals, np.int64).reshape(-1, 3),
            np.array(factor_table, np.int64).reshape(-1, 8),
            np.array(self._inputs, np.int64).reshape(-1, 3),
            np.array(self._operations, np.int32).reshape(-1, 4),
            np.concatenate(self._counts),
        )

    def new_state(self) -> AgedState:
        """Return the work arrays for one chain, with the constant rows filled in."""
        rows = np.zeros(self._work_array_size)
        for start, values in self._constant_rows:
            rows[start : start + len(values)] = values
        scratch = np.zeros(MAX_FORMULA_UNKNOWNS), np.zeros(MAX_FORMULA_COEFFICIENTS), np.zeros(self._max_ages)
        return AgedState(rows, rows.copy(), *scratch)

    def underflowed(self, state: AgedState) -> bool:
        """Return whether the event of any factor was too improbable for floating point when it was last evaluated."""
        for factor in self.arrays.factors:
            start = factor[ROWS] + factor[EVENT] * factor[LANES]
            if state.rows[start : start + factor[LANES]].min() < 1e3 * LEAST_PROBABILITY:
                return True
        return False
