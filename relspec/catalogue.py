"""The catalogue of caveats, and the list of checks that raise them.

A caveat is a reason to doubt a verdict. Its code is the code of the warning that explains it, and is what a user writes
in `allow` to waive it. A check is a module in `relspec/assessment/checks` that looks for one such reason.

This module imports nothing from the stages, because the language needs the codes before anything is computed.
"""

from __future__ import annotations

from collections.abc import Collection
from enum import Enum, auto
from typing import NamedTuple


class Scope(Enum):
    """The verdicts to which a caveat can apply."""

    # Every verdict that depends on one of the warning's subjects.
    ALL = auto()
    # The same, except for verdicts that are based on counts alone and use neither a prior nor a fitted distribution.
    POSTERIOR = auto()


class Caveat(NamedTuple):
    """One kind of caveat. `doubt` and `remedy` are sentences without their full stops."""

    code: str
    doubt: str
    remedy: str
    scope: Scope = Scope.ALL
    # No figure can be relied on while a serious caveat stands, so its remedy comes before any other advice.
    is_serious: bool = False


# The most serious come first, which decides the order of those caveats that concern equal shares of the risk.
CAVEATS = (
    Caveat(
        "lot-rejected",
        "The sample of the lot did not meet the acceptance criterion",
        "Do not release the lot, and find why its units failed",
    ),
    Caveat(
        "evidence-conflict",
        "Some records contradict the model",
        "Find why the records and the model disagree, and correct whichever is wrong",
        is_serious=True,
    ),
    Caveat(
        "not-converged",
        "The sampling did not converge",
        "Raise `draws`, and run the model again",
        is_serious=True,
        scope=Scope.POSTERIOR,
    ),
    Caveat(
        "tests-differ",
        "The records differ from each other by more than random variation",
        "Find what differs between the records, such as the lot, the age or the design",
        is_serious=True,
    ),
    Caveat(
        "result-sense",
        "Passes and failures in a table may have been confused",
        "State which results are passes, with `outcomes`",
    ),
    Caveat("skipped-row", "Rows of a table were left out", "Check those rows"),
    Caveat("duplicate-rows", "Some trials may be counted twice", "Remove the duplicate rows"),
    Caveat(
        "unread-column",
        "A table has a column that was not read",
        "Map that column with `columns`, or list it in `ignore`",
    ),
    Caveat("suspect-column", "A column of a table may have been misread", "State what that column contains"),
    Caveat("time-unit", "Some times in a table have no unit", "Give the unit of those times"),
    Caveat(
        "repeated-input",
        "The same physical unit is used twice, where two units seem to be meant",
        "If there are two units, write copies",
    ),
    Caveat("copied-shared", "A shared part is also copied", "Check which names refer to the same physical unit"),
    Caveat("dead-end", "A part of a network is on no path from input to output", "Check the links of the network"),
    Caveat(
        "lone-common-cause", "A component with a common cause has only one unit", "Declare the other units with `like`"
    ),
    Caveat(
        "no-ageing",
        "A result is requested at an age, but no part of this node has a `life`",
        "Give each part that can age a `life`, with stated parameters or with records of aged units",
    ),
    Caveat("no-running", "Short runs are counted as complete uses", "Give the parts that run a `running` distribution"),
    Caveat(
        "no-evidence",
        "A part has no tests at any level, or no aged unit for its life distribution",
        "Test that part, alone or in an assembly, at an age if it has a `life`",
    ),
    Caveat(
        "drift-ignored",
        "The requirement is met only because units outside the limits of a drift do not count as failed",
        "Name the drift as the `life` of its component",
    ),
    Caveat(
        "assumed", "The verdict depends on assumed values, and not on tests", "Test the parts whose values are assumed"
    ),
    Caveat(
        "fix-sensitive",
        "The requirement is met only because failures marked as `fixed` count as passes",
        "Test the changed design",
    ),
    Caveat(
        "method-flatters",
        "The requirement is met only with the chosen method",
        "Put the requirement on the node itself",
    ),
    Caveat(
        "prior-sensitive",
        "The evidence alone is not sufficient, and another prior gives a different verdict",
        "Test more units, until every prior gives the same verdict",
    ),
    Caveat(
        "prior-dominates",
        "The priors of the parts outweigh the evidence",
        "Use `prior = balanced`, or `basis = prior_free`",
        scope=Scope.POSTERIOR,
    ),
    Caveat(
        "not-normal",
        "Measured values or thresholds do not follow their assumed distribution",
        "Look for outliers and mixed lots",
    ),
    Caveat(
        "extrapolated",
        "The age or the run time is much greater than that of the units that are known to have worked",
        "Inspect or test older units, or run units for longer",
    ),
    Caveat(
        "accelerated-only",
        "The age is reached only by accelerated ageing",
        "Confirm the result with units aged in real time",
    ),
    Caveat(
        "weak-data",
        "The data are not sufficient to estimate a distribution well",
        "Inspect, test or measure more units",
        scope=Scope.POSTERIOR,
    ),
    Caveat(
        "tail-assumed",
        "The result assumes that a distribution is valid far outside the measured values",
        "Measure every unit and reject those outside the limits, or show that the process produces no outliers",
    ),
    Caveat(
        "partial-reports",
        "The state of a redundant part is recorded in only some of the successful trials",
        "Record the state of that part in every trial",
    ),
    Caveat(
        "outside-range",
        "A method is used outside the range in which it is valid",
        "Use the method that its warning suggests",
    ),
    Caveat("rough-mean", "The mean depends on a few rare draws", "Require a confidence bound instead of the mean"),
)

# The modules of `relspec/assessment/checks`. Warnings at the same place in a file are shown in this order.
CHECKS = (
    "life_models",
    "late_failures",
    "evidence_conflicts",
    "dependent_failures",
    "record_differences",
    "life_fit",
    "value_differences",
    "prior_sensitivity",
    "contradictions",
    "drift_contradictions",
    "measured_tails",
    "optimistic_methods",
    "fixed_failures",
    "ignored_drifts",
    "dominating_priors",
    "extrapolation",
    "accelerated_only",
    "convergence",
    "rough_means",
    "normality",
    "weak_fits",
    "sensitivity_fit",
    "drift_fit",
    "assumed",
    "assumed_tails",
)

_BY_CODE = {caveat.code: caveat for caveat in CAVEATS}
CAVEAT_CODES = tuple(sorted(_BY_CODE))
SERIOUS_CODES = tuple(caveat.code for caveat in CAVEATS if caveat.is_serious)


def caveat_called(name: str) -> Caveat:
    """Return the catalogue's entry with this code, or a general entry for a warning that is not in the catalogue."""
    return _BY_CODE.get(name) or Caveat(name, "A warning applies to this verdict", "Follow the hint of that warning")


def most_serious_first(codes: Collection[str]) -> list[str]:
    """Return the codes in the order of the catalogue, followed by any that it does not contain."""
    listed = [code for code in _BY_CODE if code in codes]
    return listed + [code for code in codes if code not in _BY_CODE]
