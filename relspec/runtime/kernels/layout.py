"""Defines the flat arrays on which the Markov chains run, and the terms that all the kernels use.

- An *unknown* is a number p between 0 and 1, with q = 1 − p. It is either the reliability of a design or a number from
  which a life model computes its parameters. S(t) is the survival function of a life model.
- The *own density* of an unknown is p^(a−1) q^(b−1) (−ln p)^(c−1). It is the prior, updated by the evidence that is
  conjugate to it. With c = 1 it is a beta density. Other values of c come from the `balanced` prior.
- A *circuit* computes the probabilities of events (see `circuit/operations.py`). Each of its *slots* has a probability
  of working and one of failing. A *reference* selects one of the two: `reference >> 1` is the slot, and `reference ^ 1`
  is the opposite event. Slot 0 always works, and design i is slot i + 1.
- A *factor* is the probability of an event, raised to the number of times that the event was observed.
- A *term* is one summand of the log likelihood. It comes from a factor or from the records of one life model.
- A *cluster* is a set of unknowns that factors make dependent.
- A *move* is one Metropolis–Hastings update of some unknowns. A *sweep* goes once through the moves of a cluster.
- A *lane* is one position in a row of numbers that vector instructions process together.

A comment such as "[unknown, knot]" lists the axes of an array.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.circuit.array_types import Flags, Floats, Ints

Offsets = NDArray[np.int64]

# The kinds of move, by what they propose:
#   REDRAW       A draw from the own densities of the unknowns.
#   FITTED       A draw from beta distributions that were fitted to the chains.
#   SWAP         An exchange of the unknowns of one life model with those of another.
#   STEP         A random step in ln(−ln p), the same for all the unknowns of the move.
#   CORRELATED   A draw from a Gaussian copula that was fitted to the chains, independent of or near the current point.
#   ALONG_LOG_P  A step along the difference of two earlier points in ln p, where the ridges of a series are straight.
#   ALONG_LOG_Q  The same in ln q, for redundant parts.
# STEP and the kinds after it have a step size, which is tuned during the warm-up.
REDRAW, FITTED, SWAP, STEP, CORRELATED, ALONG_LOG_P, ALONG_LOG_Q = range(7)

# The columns of `Schedule.moves`. The columns from PROPOSED to END delimit four consecutive lists in `Schedule.pool`:
#   PROPOSED     The unknowns for which the move proposes new values.
#   SCALED       The designs that it then scales, so that the probability of FIXED_EVENT is unchanged (see `ridges.py`).
#   SLOTS        The slots of the circuit that depend on any of these unknowns.
#   TERMS        The terms of the log likelihood that change.
# FIXED_EVENT is a reference, or 0 if the move scales nothing. A FITTED move draws from an equal mixture of the fits in
# range(FIRST_FIT, END_FIT). The Cholesky factor of a CORRELATED move starts at TRIANGLE in `Schedule.triangles`.
KIND, PROPOSED, SCALED, SLOTS, TERMS, END, FIXED_EVENT, FIRST_FIT, END_FIT, TRIANGLE = range(10)

# The columns of `Schedule.clusters`: the range of the cluster's moves, and the number of sweeps for each draw.
FIRST_MOVE, END_MOVE, SWEEPS = range(3)

# The columns of `State.tuning`.
STEP_SIZE, ATTEMPTS, ACCEPTANCES = range(3)

# `Schedule.knots` gives the log odds of each unknown at KNOTS evenly spaced normal scores, from LEAST_SCORE upwards.
SCORE_STEP, KNOTS = 0.5, 33
LEAST_SCORE = -SCORE_STEP * (KNOTS - 1) / 2


class Target(NamedTuple):
    """The posterior that the chains sample, apart from the terms that `Ageing` describes.

    The unknowns of designs come first, followed by those of life models.
    """

    # The circuit, reduced to the slots that the factors need.
    operations: Ints
    parameters: Floats
    # [unknown, 3]: the a, b and c of its own density.
    shapes: Floats
    # [design, 2]: S(0) and 1 − S(0).
    when_new: Floats
    # [factor of new units]: the reference of its event, and the number of times that the event was observed.
    events: Ints
    counts: Floats


class Schedule(NamedTuple):
    """The moves of a chain, with the fitted distributions that their proposals use."""

    # [move, column], in order of cluster.
    moves: Ints
    # The lists of unknowns, slots and terms that `moves` points into.
    pool: Ints
    # [move]: the probability that the move is made in a sweep.
    probabilities: Floats
    # [cluster, column]
    clusters: Ints
    # [fit, unknown, 3]: the two shapes of a beta distribution, and the logarithm of its normalising constant.
    fits: Floats
    # [point, unknown, 2]: ln p and ln q at points that the warm-up visited.
    visited: Floats
    # [unknown, knot]: the log odds ln(q/p) at each normal score.
    knots: Floats
    # The lower triangles of the Cholesky factors, one after another. Each is stored column by column.
    triangles: Floats


class State(NamedTuple):
    """The current position of one chain, with the work space for its moves."""

    # [unknown, 3]: p, q and z, as `points.py` defines them.
    points: Floats
    # [reference]: the probability of the event for new units.
    values: Floats
    # [term]: the factors of new units, then the records of each life model, then the factors of aged units.
    log_terms: Floats
    # [move, column]
    tuning: Floats
    # [unknown, 4]: p, q and z before the current move. `ridges.py` keeps ln(−ln p) in the last column.
    old_points: Floats
    # [term]: the terms at the proposed point.
    new_terms: Floats
    # Work space for the proposals.
    scratch: Floats


# The columns of `Ageing.life_models`:
#   ADDRESS                     The address of the model's compiled formula.
#   CONSTANTS, FIRST_TERM       Where its entries start in `constants` and in `terms`.
#   FIRST_UNKNOWN, END_UNKNOWN  Its range in `unknowns`.
#   AGES                        The number of ages at which it is evaluated.
#   WORKING_AGES, FAILED_AGES   How many of these are ages of working units, and how many are ages of failed units.
#   COUNTS                      Where the numbers of those units start in `counts`.
#   FIRST_ROW, END_ROW          Its range in `survivals`.
#   INTERVALS                   The number of interval-censored records. Their two ends are the first ages of working
#                               units and the first ages of failed units.
ADDRESS, CONSTANTS, FIRST_TERM, FIRST_UNKNOWN, END_UNKNOWN, AGES, WORKING_AGES, FAILED_AGES, COUNTS = range(9)
FIRST_ROW, END_ROW, INTERVALS = range(9, 12)

# The columns of `Ageing.factors`:
#   LANES                           The number of ages.
#   ROWS                            Where the factor's rows start in `AgedState.rows`.
#   EVENT                           The reference of the observed event in the factor's own circuit.
#   FIRST_COUNT                     Where its counts start in `counts`.
#   FIRST_INPUT, END_INPUT          Its range in `inputs`.
#   FIRST_OPERATION, END_OPERATION  Its range in `operations`.
LANES, ROWS, EVENT, FIRST_COUNT, FIRST_INPUT, END_INPUT, FIRST_OPERATION, END_OPERATION = range(8)


class Ageing(NamedTuple):
    """The part of the posterior that comes from life models and from factors of aged units.

    Each of these factors has a small circuit of its own, which is evaluated at all the factor's ages at once. Each
    reference of that circuit has a *row* in `AgedState.rows`, with one lane for each age. A *survival* is a pair of
    rows, S and 1 − S, that a life model writes and a factor reads.
    """

    # [life model, column]
    life_models: Offsets
    constants: Floats
    # For each life model, [term, age]: the functions of age that its formula takes (not terms of the likelihood).
    # The ages are those of its working units, then those of its failed units, then those of each of its survivals.
    terms: Floats
    # The unknowns of each life model, one model after another.
    unknowns: Offsets
    # [unknown]: whether the formula takes ln(−ln p) instead of p.
    is_level: Flags
    # [unknown]: for a value with a stated distribution, where its table starts in `tables`. Otherwise −1.
    table_starts: Offsets
    tables: Floats
    # [survival, 3]: the index of its first age among those of its life model, its number of ages, and where its rows
    # start.
    survivals: Offsets
    # [factor, column]
    factors: Offsets
    # [input, 3]: where the input's two rows start, followed by one of these pairs:
    #   reference, −1     The input does not age, and is copied from `State.values`.
    #   design, survival  The input is the design's p times the S in the rows that start at `survival`.
    #   −1, survival      The design has a further life model, whose S multiplies what the rows already contain.
    inputs: Offsets
    # [operation, 4]: the three columns of a circuit's operation, and the reference of its result.
    operations: Ints
    # The number of units at each age, for the life models and for the factors.
    counts: Floats


class AgedState(NamedTuple):
    """The arrays of one chain in which the terms of `Ageing` are computed."""

    rows: Floats
    # The survivals as they were before the current move.
    old_rows: Floats
    # Work space for the unknowns of one life model, for its coefficients, and for one number at each age.
    unknowns: Floats
    coefficients: Floats
    by_age: Floats
