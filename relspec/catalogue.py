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
    Caveat("lot-rejected", "A sample of its lot was not good enough", "Hold the lot, and find why its units failed"),
    Caveat(
        "evidence-conflict",
        "Some records contradict the model",
        "Find why the records and the model disagree, and correct whichever is wrong",
        is_serious=True,
    ),
    Caveat(
        "not-converged",
        "The computation did not settle",
        "Raise `draws`, and run it again",
        is_serious=True,
        scope=Scope.POSTERIOR,
    ),
    Caveat(
        "tests-differ",
        "The records differ among themselves by more than chance",
        "Find what differs between the records: lot, age or design",
        is_serious=True,
    ),
    Caveat("result-sense", "A table's results may have been read the wrong way round", "Say which results are passes"),
    Caveat("skipped-row", "Rows of a table were left out", "Check those rows"),
    Caveat("duplicate-rows", "Some trials may be counted twice", "Remove the rows that repeat"),
    Caveat("unread-column", "A table has a column that was not read", "Have that column read, or ignore it by name"),
    Caveat("suspect-column", "A table's column may have been misread", "Say what that column holds"),
    Caveat("time-unit", "Some times in a table name no unit", "Give their unit"),
    Caveat("repeated-input", "One unit stands twice where two seem to be meant", "Write copies, if there are two"),
    Caveat("copied-shared", "A shared part is also copied", "Check which units are one and the same"),
    Caveat("dead-end", "A part of a network leads nowhere", "Check the network's links"),
    Caveat("lone-common-cause", "A common cause has only one unit to strike", "Declare the other units `like` it"),
    Caveat("no-ageing", "An age is asked for, but no part ages", "Give the parts that age a `life`"),
    Caveat("no-running", "Short runs count as whole uses", "Give the parts that run a `running` distribution"),
    Caveat("no-evidence", "Some part was never tested at any level", "Test that part, alone or in an assembly"),
    Caveat(
        "drift-ignored",
        "It is met only because units beyond the limits of a drift do not count as failed",
        "Name the drift as the `life` of its component",
    ),
    Caveat("assumed", "The verdict depends on what is assumed, and not on tests", "Test what is now assumed"),
    Caveat("fix-sensitive", "It is met only because fixed failures count as passes", "Test the changed design"),
    Caveat("method-flatters", "It is met only by the method chosen", "Require the node itself"),
    Caveat(
        "prior-sensitive",
        "The evidence is too thin to decide alone, and another prior gives another verdict",
        "Test more units, until every prior agrees",
    ),
    Caveat(
        "prior-dominates",
        "The parts' priors outweigh the evidence",
        "Use `prior = balanced`, or do without a prior",
        scope=Scope.POSTERIOR,
    ),
    Caveat(
        "not-normal",
        "Measured values or thresholds do not follow their distribution",
        "Look for outliers and mixed lots",
    ),
    Caveat(
        "extrapolated",
        "The age or the run time is far beyond that of the units that are known to have worked",
        "Inspect or test older units, or run units for longer",
    ),
    Caveat(
        "accelerated-only", "The age is reached only by accelerated ageing", "Confirm it with units aged in real time"
    ),
    Caveat(
        "weak-data",
        "The data do not determine a distribution well",
        "Inspect, test or measure more units",
        scope=Scope.POSTERIOR,
    ),
    Caveat(
        "tail-assumed",
        "The result assumes a distribution far beyond any measured value",
        "Screen every unit, or show that the process makes no outliers",
    ),
    Caveat(
        "partial-reports", "Only some passes say how a redundant part did", "Record how that part did in every trial"
    ),
    Caveat(
        "outside-range",
        "A method is used outside the range in which it is valid",
        "Use the method that its warning suggests",
    ),
    Caveat("rough-mean", "The mean depends on a few rare draws", "Require a bound instead of the mean"),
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
    return _BY_CODE.get(name) or Caveat(name, "There is a warning on it", "Follow that warning's hint")


def most_serious_first(codes: Collection[str]) -> list[str]:
    """Return the codes in the order of the catalogue, followed by any that it does not contain."""
    listed = [code for code in _BY_CODE if code in codes]
    return listed + [code for code in codes if code not in _BY_CODE]
