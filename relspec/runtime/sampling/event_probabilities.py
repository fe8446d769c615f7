"""Computes the probabilities of events from draws of the unknowns.

For each draw, the p of each design is multiplied by the survival probability of its links at each age, and the circuit
is evaluated. This gives both the reliabilities of nodes and the factors of the likelihood.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.circuit.evaluation import Program
from relspec.plan.joint import JointModel
from relspec.plan.posterior import Posterior
from relspec.quantities.conditions import Condition
from relspec.quantities.times import WHOLE_USE, RunTime
from relspec.runtime.kernels.tabulated import probabilities_at
from relspec.runtime.kernels.vector_math import LEAST_EXPONENT
from relspec.runtime.life.compiled import CompiledLifeModel
from relspec.runtime.sampling.unknown_rows import DESIGN, LIFE_MODEL, MARGIN, VALUE, Key, UnknownRows, keys_of
from relspec.runtime.sampling.value_tables import probability_of_link, value_table

# Several ages are evaluated in one pass if their inputs have no more numbers than this, and so fit in the cache.
_NUMBERS_IN_ONE_PASS = 100_000
# A draw is read down a column. Without these spare columns, its rows would all compete for one cache set.
_SPARE_COLUMNS = 8


class Events(NamedTuple):
    """Some events of the circuit, at some ages."""

    references: Sequence[int]
    ages: Sequence[float]
    stored_at: float
    run_time: RunTime = WHOLE_USE
    # Whether these are the outcomes of tests of new units, in which every S is taken as known.
    are_tests_of_new_units: bool = False

    @property
    def row_count(self) -> int:
        """The number of pairs of an age and a reference."""
        return len(self.ages) * len(self.references)

    def unknowns(self, joint: JointModel) -> list[Key]:
        """Return the unknowns on which the probabilities of these events depend."""
        designs, oldest = joint.circuit.inputs_under(self.references), max(self.ages)
        links = []
        if joint.links and not self.are_tests_of_new_units:
            links = [link for design in designs.tolist() for link in joint.links_of(design)]
        uncertain = [link for link in links if joint.links[link].life_model.is_uncertain_at(oldest)]
        return keys_of(joint, designs[joint.unknown[designs]].tolist(), uncertain)


class FormulaArguments:
    """Selects the unknowns of one life model from an array of draws, in the form that its formula takes."""

    def __init__(self, posterior: Posterior, link: int, rows: UnknownRows) -> None:
        life_model = posterior.joint.links[link].life_model
        first = rows.first_row.get((LIFE_MODEL, link), 0)
        self._own_rows = slice(first, first + len(life_model.unknowns) - len(life_model.value_names))
        self._values = [(rows.first_row[VALUE, name], value_table(posterior, name)) for name in life_model.value_names]

    def of(self, draws: Floats) -> Floats:
        """Return the unknowns as an array [unknown, draw]. The values are the last unknowns of a life model."""
        if not self._values:
            return draws[self._own_rows, 0]
        return np.vstack([draws[self._own_rows, 0], *(table.at_ranks(draws[row, 1]) for row, table in self._values)])


class _Formula(NamedTuple):
    """What is needed to evaluate the life model of one link in every draw."""

    compiled: CompiledLifeModel
    arguments: FormulaArguments
    # [term, age]
    age_terms: Floats


class EventProbabilities:
    """Computes the probabilities of some events from draws of the unknowns that have a given layout.

    Attributes:
        cost: The estimated nanoseconds for one draw.
    """

    def __init__(self, posterior: Posterior, events: Events, rows: UnknownRows) -> None:
        joint, self._events = posterior.joint, events
        self._program = Program(joint.circuit, events.references)
        # An "input" is a position in the array of the designs that the program needs.
        designs = self._program.inputs

        # The inputs of each link that can affect one at these ages.
        self._inputs_of: dict[int, list[int]] = {}
        for position, design in enumerate(designs.tolist() if joint.links else []):
            for link in joint.links_of(design):
                if max(events.ages) or not joint.links[link].life_model.is_perfect_when_new:
                    self._inputs_of.setdefault(link, []).append(position)
        # Each link has one of these: [S or 1 − S, age, 1] if it is known, a row of draws, or a formula.
        self._known_survivals: dict[int, Floats] = {}
        self._margin_rows: dict[int, int] = {}
        self._formulas: dict[int, _Formula] = {}
        for link in self._inputs_of:
            life_model = joint.links[link].life_model
            if events.are_tests_of_new_units:
                self._known_survivals[link] = np.array(life_model.when_new())[:, None, None]
            elif not life_model.is_uncertain_at(max(events.ages)):
                times = [life_model.time_at(Condition(age, events.stored_at, events.run_time)) for age in events.ages]
                self._known_survivals[link] = np.array([life_model.survival(time) for time in times]).T[:, :, None]
        self._tabulate_links(posterior, rows)
        for link in self._inputs_of.keys() - self._known_survivals.keys():
            if (MARGIN, link) in rows.first_row:
                self._margin_rows[link] = rows.first_row[MARGIN, link]
            else:
                compiled = CompiledLifeModel(joint.links[link].life_model)
                age_terms = compiled.terms_of_units(events.ages, events.stored_at, events.run_time)
                self._formulas[link] = _Formula(compiled, FormulaArguments(posterior, link, rows), age_terms)

        self._locate_inputs(joint, rows)

        per_age = len(self._program) + 3 * len(self._inputs_of) + 6 * len(self._formulas)
        per_age += 300 * self._program.slow_instructions
        self.cost: float = 6 * len(self._tabulated_inputs) + 40 * len(self._formulas) + len(events.ages) * per_age

    def _tabulate_links(self, posterior: Posterior, rows: UnknownRows) -> None:
        """Replace links by lookup tables where that is possible, and remove those from `_inputs_of`.

        If a design has p = 1 and a link whose only unknown is a value, S can be read from a table at the rank of the
        value and used in place of p. One table must serve for all the ages.
        """
        joint, events = posterior.joint, self._events
        tables: dict[int, Floats] = {}
        rank_rows = []
        for link, inputs in list(self._inputs_of.items()):
            life_model = joint.links[link].life_model
            is_same_at_all_ages = len(events.ages) == 1 or not life_model.ages
            if not life_model.sole_value or not is_same_at_all_ages or link in self._known_survivals:
                continue
            if not tables.keys().isdisjoint(inputs) or not all(map(joint.is_perfect, self._program.inputs[inputs])):
                continue
            condition = Condition(events.ages[0], events.stored_at, events.run_time)
            value, log_hazards_at = probability_of_link(posterior, link, condition)
            tables.update(dict.fromkeys(inputs, log_hazards_at(value.values(value.table))))
            rank_rows += [rows.first_row[VALUE, life_model.sole_value]] * len(inputs)
            del self._inputs_of[link]
        # For each table: the input that it fills, the row of its value among the draws, and its entries of ln(−ln S).
        self._tabulated_inputs = np.array(list(tables), np.int32)
        self._rank_rows = np.array(rank_rows, np.int32)
        self._log_hazard_tables = np.maximum(np.array(list(tables.values())), LEAST_EXPONENT)

    def _locate_inputs(self, joint: JointModel, rows: UnknownRows) -> None:
        """Let the program read each p that has no link straight from the draws, and the rest from computed rows.

        With several ages, all the inputs are computed rows, because they are repeated for each age.
        """
        designs = self._program.inputs
        is_drawn = joint.unknown[designs]
        design_rows = np.array([rows.first_row.get((DESIGN, design), -1) for design in designs.tolist()], np.intp)
        is_computed = ~is_drawn | (len(self._events.ages) > 1)
        is_computed[[position for positions in self._inputs_of.values() for position in positions]] = True
        computed_rows = np.cumsum(is_computed) - 1
        self._program.read_from(is_computed, np.where(is_computed, computed_rows, design_rows))
        self._computed_count = int(is_computed.sum())
        is_known = ~is_drawn
        is_known[self._tabulated_inputs] = False
        self._known_rows, self._known = computed_rows[is_known], joint.known[designs[is_known], :, None]
        self._copied_to, self._copied_from = computed_rows[is_drawn & is_computed], design_rows[is_drawn & is_computed]
        self._tabulated_rows = computed_rows[self._tabulated_inputs].astype(np.int32)
        self._rows_of_link = {link: computed_rows[inputs].tolist() for link, inputs in self._inputs_of.items()}

    def fill(self, draws: Floats, out: Floats) -> None:
        """Write the probabilities to `out` [age and reference, working or failing, draw].

        All the references at the first age come first. Both arrays must be contiguous, and the number of draws must be
        a multiple of `LANES`.
        """
        count, ages, references = draws.shape[2], len(self._events.ages), len(self._events.references)
        before_links = self._inputs_before_links(draws)
        arguments = {link: formula.arguments.of(draws) for link, formula in self._formulas.items()}
        if ages == 1:
            self._apply_links(before_links[:, :, None, :count], slice(0, 1), draws, arguments)
            self._program.run(draws, before_links, out)
            return
        ages_at_once = max(1, _NUMBERS_IN_ONE_PASS // max(before_links.size, count))
        by_age = out.reshape(ages, references, 2, count)
        for first in range(0, ages, ages_at_once):
            size = min(ages_at_once, ages - first)
            inputs = np.empty((len(before_links), 2, size * count + _SPARE_COLUMNS))
            inputs_by_age = inputs[:, :, : size * count].reshape(len(inputs), 2, size, count)
            inputs_by_age[:] = before_links[:, :, None, :count]
            self._apply_links(inputs_by_age, slice(first, first + size), draws, arguments)
            outputs = np.empty((references, 2, size * count))
            self._program.run(draws, inputs, outputs)
            by_age[first : first + size] = outputs.reshape(references, 2, size, count).transpose(2, 0, 1, 3)

    def __call__(self, draws: Floats) -> Floats:
        """Return the probabilities in a new array. See `fill`."""
        out = np.empty((self._events.row_count, 2, draws.shape[2]))
        self.fill(draws, out)
        return out

    def _inputs_before_links(self, draws: Floats) -> Floats:
        """Return the p or tabulated S of each computed row, as [row, working or failing, draw] with spare columns."""
        count = draws.shape[2]
        inputs = np.empty((self._computed_count, 2, count + _SPARE_COLUMNS))
        inputs[self._known_rows] = self._known
        inputs[self._copied_to, :, :count] = draws[self._copied_from]
        if len(self._tabulated_inputs):
            probabilities_at(draws, self._rank_rows, self._log_hazard_tables, self._tabulated_rows, inputs)
        return inputs

    def _apply_links(self, inputs: Floats, ages: slice, draws: Floats, arguments: dict[int, Floats]) -> None:
        """Put each link in series with its `inputs` [row, working or failing, age, draw], for some of the ages."""
        for link, rows in self._rows_of_link.items():
            if link in self._known_survivals:
                survives, fails = self._known_survivals[link][:, ages]
            elif link in self._margin_rows:
                survives, fails = draws[self._margin_rows[link]]
            else:
                compiled, _, age_terms = self._formulas[link]
                survives, fails = compiled.survival(arguments[link], np.ascontiguousarray(age_terms[:, ages]))
            for row in rows:
                input_works, input_fails = inputs[row]
                input_fails += input_works * fails
                input_works *= survives
