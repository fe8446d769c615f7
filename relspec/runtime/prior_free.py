"""This module computes a classical lower confidence bound, which needs no prior, for a node of any structure.

It extends the Maximus method of Spencer and Easterling; docs/methods/prior-free.md gives the steps. The counts of a
node's parts are reduced to *equivalent counts*: the trials and failures of the node as a whole that would carry the
same information. The node's own tests are added to those, and the bound is Clopper and Pearson's.

A *stage* is one such reduction. Its inputs are designs and the nodes of earlier stages.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.circuit.cut_sets import CutSets
from relspec.circuit.evaluation import Program, derivatives, evaluate
from relspec.circuit.operations import in_series
from relspec.circuit.references import input_reference, probability_at
from relspec.methods import estimates
from relspec.model.evidence.prior_free_counts import NO_TRIALS
from relspec.model.evidence.records import Counts
from relspec.plan.joint import JointModel
from relspec.plan.prior_free import PriorFreeBound, PriorFreePlan, Stage
from relspec.quantities import CERTAIN, Probability
from relspec.quantities.figures import Figures

# Cut sets are evaluated in batches of about this many numbers (inputs × sets), to limit the memory used.
_NUMBERS_PER_BATCH = 2_000_000
# If there are too many cut sets to list, each round of the search for the worst one adds this many candidates.
_CANDIDATES_PER_ROUND = 1000
# A minimal cut set is given as the index of the input to which each of its units belongs.
_CutSet = tuple[int, ...]


class Equivalent(NamedTuple):
    """A node's reliability is a known factor, times an unknown factor for which there are only counts of trials."""

    known: Probability
    # None if there is no unknown factor.
    counts: Counts | None
    # Whether every design in the node has a known reliability.
    has_only_known_values: bool = False

    def figures(self, confidence: Probability) -> Figures:
        """Return the classical estimate from the counts, or the known value if there is no unknown factor.

        With zero trials the reliability is 0. If there are counts, `known` is ignored; in a stage's result it is
        then 1, unless there are zero trials.
        """
        if self.counts is None:
            return Figures(self.known, 0.0, self.known)
        if not self.counts.trials:
            return Figures(CERTAIN.flipped(), 0.0, CERTAIN.flipped())
        return Figures(*estimates.classical(*self.counts, confidence))


class PriorFree:
    """This class computes the prior-free bound of one node, with or without further passed trials."""

    def __init__(self, plan: PriorFreePlan, joint: JointModel, confidence: Probability) -> None:
        self._confidence = confidence
        self._reducers = [_StageReducer(stage) for stage in plan.stages]
        # A node has a bound only if it has at most one unit of a design with an uncertain common cause. Any share then
        # gives the same result.
        self._designs = {
            joint.circuit.inputs[index]: Equivalent(CERTAIN, None, True) for index in joint.shares.values()
        }
        for name, (counts, has_stated_value, has_stated_life, has_stated_running) in plan.designs.items():
            value = joint.known[joint.index[name]] if has_stated_value else CERTAIN
            survival = running = CERTAIN
            if has_stated_life:
                life_model = joint.link(name).life_model
                survival = life_model.survival(life_model.equivalent_age(plan.condition))
            if has_stated_running:
                running = joint.links[joint.running_link_of[joint.index[name]]].life_model.when_new()
            known = Probability(*in_series(in_series(np.array(value), np.array(running)), np.array(survival)).tolist())
            self._designs[name] = Equivalent(known, counts, has_only_known_values=counts is None)

    def bound(self, passes: Mapping[str, int] | None = None) -> PriorFreeBound:
        """Return the bound, after adding the further passed trials in `passes`, which are given by node."""
        passes = passes or {}
        nodes = dict(self._designs)
        for name in passes.keys() & nodes.keys():
            counts = _add_counts(nodes[name].counts or NO_TRIALS, Counts(passes[name], 0))
            nodes[name] = nodes[name]._replace(counts=counts)
        for reducer in self._reducers:
            stage = reducer.stage
            # If the stage's node is itself a design, its passes were added above.
            further_passes = 0 if stage.node in self._designs else passes.get(stage.node, 0)
            from_inputs = reducer.equivalent([nodes[name] for name in stage.circuit.inputs])
            result = self._with_own_tests(from_inputs, _add_counts(stage.own, Counts(further_passes, 0)))
            nodes[stage.node] = result
        is_searched = any(isinstance(reducer.stage.cuts, CutSets) for reducer in self._reducers)
        return PriorFreeBound(result.figures(self._confidence), result.counts, is_searched)

    def _with_own_tests(self, from_inputs: Equivalent, own: Counts) -> Equivalent:
        """Combine what a node's inputs show with the counts of the node's own tests."""
        if from_inputs.counts is not None:
            return Equivalent(CERTAIN, _add_counts(from_inputs.counts, own))
        if from_inputs.has_only_known_values or not own.trials:
            return from_inputs
        # The known parts give a bound that is certain, because the untested parts count as failed. The node's own tests
        # are used instead if they give a higher bound.
        tested = Equivalent(CERTAIN, own)
        return from_inputs if from_inputs.known.reaches(tested.figures(self._confidence).lower) else tested


def _add_counts(first: Counts, second: Counts) -> Counts:
    return Counts(first.trials + second.trials, first.failures + second.failures)


class _Batch(NamedTuple):
    """A batch of cut sets is stored so that one call of `bincount` gives each set's number of units of each input."""

    sets: int
    # For each unit of each set, its index in a flattened array with the axes [input, set].
    flat_indices: np.ndarray


class _StageReducer:
    """This class reduces the inputs of one stage to the equivalent counts of its node."""

    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        self._program = Program(stage.circuit, [stage.reference])
        self._listed_batches = None if isinstance(stage.cuts, CutSets) else self._batches(stage.cuts)

    def _batches(self, cut_sets: Sequence[_CutSet]) -> list[_Batch]:
        """Pack cut sets into batches."""
        batch_size = max(1, _NUMBERS_PER_BATCH // (1 + len(self.stage.circuit.inputs)))
        batches = []
        for start in range(0, len(cut_sets), batch_size):
            sets = cut_sets[start : start + batch_size]
            set_of_unit = np.repeat(np.arange(len(sets)), list(map(len, sets)))
            input_of_unit = np.fromiter(chain.from_iterable(sets), np.intp)
            batches.append(_Batch(len(sets), input_of_unit * len(sets) + set_of_unit))
        return batches

    def equivalent(self, inputs: list[Equivalent]) -> Equivalent:
        """Return the node's equivalent counts, from those of its inputs.

        The node's failure probability Q rises to Q⁺ if each unit of the worst cut set has one more failed trial. The
        counts N = (1 − Q⁺)/(Q⁺ − Q) and F = N·Q are those for which one more failed trial has the same effect.
        """
        stage = self.stage
        only_known = all(each.has_only_known_values for each in inputs)
        if len(inputs) == 1 and stage.reference == input_reference(0) and inputs[0].known == CERTAIN:
            # The node is identical to its single input. As below, counts without a pass reduce to no trials.
            counts = inputs[0].counts
            return inputs[0]._replace(counts=NO_TRIALS) if counts and counts.failures == counts.trials else inputs[0]
        point_estimates = _PointEstimates(inputs)
        as_observed = point_estimates.probabilities(np.zeros((len(inputs), 1)))[:, :, 0]
        observed = probability_at(evaluate(stage.circuit, as_observed), stage.reference)
        if not observed.value:
            return Equivalent(observed, None if only_known else NO_TRIALS, only_known)
        batches = self._listed_batches
        if batches is None:
            batches = self._batches(self._candidates_for_worst(point_estimates))
        worst, _ = self._worst_cut_set(point_estimates, batches, observed)
        rise = worst.complement - observed.complement if observed.complement < 0.5 else observed.value - worst.value
        if rise <= 1e-13 * min(observed):
            # No further failure changes the result, so it is determined by known values.
            return Equivalent(observed, None, only_known)
        trials = worst.value / rise
        return Equivalent(CERTAIN, Counts(trials, trials * observed.complement))

    def _worst_cut_set(
        self, point_estimates: _PointEstimates, batches: list[_Batch], baseline: Probability
    ) -> tuple[Probability, Floats]:
        """Return the node's lowest reliability after one more failure of each unit of a cut set, and those failures.

        The failures are counted by input. If no cut set gives less than `baseline`, that is returned with no failures.
        """
        inputs = len(self.stage.circuit.inputs)
        worst, added = baseline, np.zeros(inputs)
        for batch in batches:
            failures = np.bincount(batch.flat_indices, minlength=inputs * batch.sets)
            failures_by_set = failures.reshape(inputs, batch.sets).astype(float)
            works, fails = self._program(point_estimates.probabilities(failures_by_set))[0]
            # The smaller of the two probabilities is compared, because it has the more accurate digits.
            if worst.complement < 0.5:
                index = int(fails.argmax())
                is_worse = fails[index] > worst.complement
            else:
                index = int(works.argmin())
                is_worse = works[index] < worst.value
            if is_worse:
                worst, added = Probability(float(works[index]), float(fails[index])), failures_by_set[:, index]
        return worst, added

    def _candidates_for_worst(self, point_estimates: _PointEstimates) -> list[_CutSet]:
        """Return the cut sets among which the worst is searched for, when there are too many to list.

        The first candidates are the most probable sets after one more failure of each input. Each of three rounds then
        adds the sets that would raise Q most according to its derivatives, which are taken at the worst set so far.
        """
        stage, all_sets = self.stage, self.stage.cuts
        assert isinstance(all_sets, CutSets)
        input_index = {name: number for number, name in enumerate(stage.circuit.inputs)}
        # A unit that does not affect the node is in no cut set, so any input may be used for it.
        input_of_unit = np.array([input_index.get(unit.source, 0) for _, unit in all_sets.failures])

        def failing_after(failures: Floats) -> Floats:
            return point_estimates.probabilities(failures[:, None])[:, 1, 0]

        def with_greatest_product(unit_weights: Floats) -> Iterator[_CutSet]:
            for units in islice(all_sets.likeliest(unit_weights), _CANDIDATES_PER_ROUND):
                yield tuple(sorted(input_of_unit[units].tolist()))

        added = np.zeros(len(input_index))
        candidates = set(with_greatest_product(failing_after(added + 1)[input_of_unit]))
        for _ in range(3):
            values = evaluate(stage.circuit, point_estimates.probabilities(added[:, None])[:, :, 0])
            slopes = derivatives(stage.circuit, values, stage.reference)
            rises = slopes * (failing_after(added + 1) - failing_after(added))
            # The greatest product of these exponentials belongs to the greatest sum of rises.
            candidates.update(with_greatest_product(np.exp(rises[input_of_unit] / max(rises.max(), math.ulp(0)))))
            added = self._worst_cut_set(point_estimates, self._batches(sorted(candidates)), CERTAIN)[1]
        return sorted(candidates)


class _PointEstimates:
    """This class estimates each input's reliability as its known factor times its observed fraction of passes."""

    def __init__(self, inputs: list[Equivalent]) -> None:
        # An input without counts gets one passed trial, so that its fraction of passes is 1.
        rows = [(*each.known, *(each.counts or (1.0, 0.0)), each.counts is not None) for each in inputs]
        columns = np.array(rows, float).reshape(-1, 5).T[:, :, None]
        self._known = columns[:2]
        trials, failures, self._has_counts = columns[2:]
        # An input with zero trials counts as failed.
        self._trials, self._failures = np.where(trials > 0, trials, 1.0), np.where(trials > 0, failures, 1.0)

    def probabilities(self, added: Floats) -> Floats:
        """Return the estimates [input, working or failing, case] after the further failed trials [input, case]."""
        # The mask keeps failures from being added to inputs that are known.
        added = added * self._has_counts
        passes = np.maximum(self._trials - self._failures, 0.0) + np.zeros_like(added)
        fractions = np.stack([passes, self._failures + added]) / (self._trials + added)
        return in_series(fractions, self._known).swapaxes(0, 1)
