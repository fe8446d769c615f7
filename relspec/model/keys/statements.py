"""This module declares the keys of every statement other than the analyses.

The checks, the hints, the editor's completion and the reference in docs/keys.md are all derived from `STATEMENTS`.
"""

from __future__ import annotations

from typing import cast

from relspec.catalogue import CAVEAT_CODES
from relspec.diagnostics import listing, suggestion
from relspec.model.keys import values as v
from relspec.model.keys.distributions import is_distribution, or_distribution
from relspec.model.keys.storage import ACCELERATION, STORED_AT, TEMPERATURE
from relspec.model.keys.tables import LAYOUTS, table_keys
from relspec.model.keys.values import Context, Key, Keys, Type
from relspec.model.reading.lives import LIFE, RUNNING
from relspec.model.structure.expressions import MAX_UNITS, Ref
from relspec.model.types import DEFAULT_PRIORS, NAMED_PRIORS, Beta
from relspec.quantities import HOURS, Probability, time_unit_named
from relspec.quantities.distributions import Uncertain
from relspec.syntax import tree

_PSEUDO_COUNT = v.number("a number from 1e-6 to 1e15", lambda x: 1e-6 <= x <= 1e15, percent=False)
BETA: Keys = {
    "a": Key(_PSEUDO_COUNT, "acts like a number of passes", required=True),
    "b": Key(_PSEUDO_COUNT, "acts like a number of failures", required=True),
}
_PROBABILITY_OR_DISTRIBUTION = or_distribution(v.PROBABILITY, high=1.0)
_PRIOR_WORDS = "`uniform`, `jeffreys` or `beta(a, b)`"


def _read_prior(value: tree.Value, context: Context) -> Beta | Uncertain:
    """Read a `prior`. A beta distribution that a `let` names is returned as `Uncertain`, since its uses share it."""
    if isinstance(value, tree.NamedDistribution) and value.call.function.text == "beta":
        return cast(Uncertain, _PROBABILITY_OR_DISTRIBUTION.read(value, context))
    if isinstance(value, tree.Name) and value.text in NAMED_PRIORS:
        return NAMED_PRIORS[value.text]
    if isinstance(value, tree.Call) and value.function.text == "beta":
        return Beta(**v.read_call(value, BETA, context))
    hint = suggestion(value.span.text, NAMED_PRIORS)
    if value.span.text == "balanced":
        hint = "the `balanced` prior applies to a whole system; write `model { prior = balanced }`"
    if is_distribution(value) or isinstance(value, tree.NamedDistribution):
        hint = "give the distribution as the `unreliability` or the `reliability`, where it also acts as a prior"
    raise v.wrong(value, context, _PRIOR_WORDS, hint)


_TIME_UNITS = tuple(f"{unit}s" for unit in HOURS)


def _read_time_unit(value: tree.Value, context: Context) -> str:
    """Read a unit of time in any accepted spelling, and return its plural English name."""
    if isinstance(value, tree.Name) and (unit := time_unit_named(value.text)):
        return f"{unit}s"
    return str(v.choice(*_TIME_UNITS).read(value, context))


def _read_failed_part(value: tree.Value, context: Context) -> tuple[Ref, int | None]:
    """Read an entry of `parts_failed`, and return the part and its number of failed units, or None for at least one."""
    if not isinstance(value, tree.Copies):
        return v.NAME.read(value, context), None
    if isinstance(value.number, tree.Quantity) and not value.number.amount:
        raise v.wrong(value, context, "a part that failed", "list a part with no failed unit in `parts_worked`")
    return v.NAME.read(value.of, context), v.count(1, MAX_UNITS).read(value.number, context)


def _read_failure_age(value: tree.Value, context: Context) -> tuple[float, float]:
    """Read an age at failure, and return the ends of the interval that contains it. They are equal for an exact age."""
    ends = value.items if isinstance(value, tree.Sequence) else (value, value)
    ages = [v.DURATION.read(end, context) for end in ends]
    if len(ages) != 2 or not ages[0] <= ages[1] > 0:
        raise v.wrong(
            value,
            context,
            "an age above 0, or two ages with the lower one first",
            "for example, `(300 hours, 400 hours)`",
        )
    return ages[0], ages[1]


def _read_caveat(value: tree.Value, context: Context) -> str:
    """Read the code of a caveat, with or without quotation marks."""
    if isinstance(value, tree.Name | tree.Text) and value.text in CAVEAT_CODES:
        return value.text
    codes = f"the codes are {listing(CAVEAT_CODES, most=len(CAVEAT_CODES))}"
    raise v.wrong(value, context, "a list of caveat codes", suggestion(value.span.text.strip('"'), CAVEAT_CODES, codes))


def _read_role(value: tree.Value, context: Context) -> str:
    """Read one of the `approvals`, which must not be blank."""
    role: str = v.LABEL.read(value, context).strip()
    if not role:
        raise v.wrong(value, context, "a list of roles", 'name each role, as in `["Design", "Quality"]`')
    return role


_CAVEAT = Type("the code of a caveat", _read_caveat)
_PARTS = v.list_of(v.NAME, "a list of parts")
CONFIDENCE = Key(v.STRICT_PROBABILITY, "the confidence level of the bound; the default is the model's `confidence`")
AT = Key(v.DURATION, "the age; the default is the model's `at`")
WEIGHT = v.probability(zero=False, noun="a number")

SHARING_KEYS: Keys = {
    "sharing": Key(
        v.list_of(v.NAME, "a list of parts"), "the parts that are not copied, because all copies use the same unit", ()
    )
}

STATEMENTS: dict[str, Keys] = {
    "model": {
        "confidence": Key(
            v.STRICT_PROBABILITY, "the confidence level of every confidence bound", Probability(0.9, 0.1)
        ),
        "prior": Key(v.choice(*DEFAULT_PRIORS), "the prior of each component that does not state its own", "uniform"),
        "at": Key(v.DURATION, "the age at which figures are given", 0.0),
        "time_unit": Key(
            Type("a unit of time", _read_time_unit, _TIME_UNITS),
            "the unit of time in results, and of times without a unit in tables",
            "years",
        ),
        "draws": Key(
            v.count(100, 100_000_000), "the effective number of random draws for each sampled figure", 100_000
        ),
        "seed": Key(v.count(0, 2**64), "the seed of all random draws", 1),
        "stored_at": Key(
            TEMPERATURE, "the storage temperature in service, at which ages and life distributions are stated"
        ),
        "revision": Key(
            v.LABEL, "the revision of the model, shown in the heading of the report and on each printed page"
        ),
        "date": Key(v.DATE, "the date of that revision, shown in the same places"),
        "author": Key(v.LABEL, "the author of the model, shown in the same places"),
        "currency": Key(v.LABEL, 'the unit of all `costs`, such as `EUR`, `"k€"` or `"$"`'),
        "diagram": Key(
            v.choice("blocks", "fault_tree"),
            "how systems are drawn; by default, as fault trees if they were imported or are required with `<=`",
        ),
        "scope": Key(v.TEXT, "what the assessment covers and excludes, shown on the first page of the report"),
        "approvals": Key(
            v.list_of(Type("a role", _read_role), 'a list such as `["Design", "Quality"]`'),
            "the roles that must sign the report; each gets a line for a signature",
            (),
        ),
    },
    "component": {
        "reliability": Key(
            _PROBABILITY_OR_DISTRIBUTION,
            "the probability that a unit works: either a number, which is known exactly, or a "
            "distribution, which tests update",
        ),
        "unreliability": Key(
            _PROBABILITY_OR_DISTRIBUTION, "the probability that a unit fails, as a number or a distribution"
        ),
        "prior": Key(
            Type(_PRIOR_WORDS, _read_prior, (*NAMED_PRIORS, "beta")),
            "the prior distribution of the reliability, before the tests",
        ),
        "life": Key(LIFE, "the life distribution of a unit in storage"),
        "acceleration": ACCELERATION,
        "running": Key(RUNNING, "the distribution of the time to failure while a unit runs"),
        "duration": Key(v.timed(1, positive=True), "how long a unit runs in one use"),
        "common_cause": Key(
            _PROBABILITY_OR_DISTRIBUTION,
            "the share of failures that affect every unit of this component at once (the beta factor)",
        ),
    },
    # Only an assembly that is `like` another has a block.
    "assembly": SHARING_KEYS,
    "test": {
        "trials": Key(v.COUNT, "the number of units tested", required=True),
        "failures": Key(v.COUNT, "the number of failures, including those that are blamed or fixed", 0),
        "blame": Key(
            v.table_of(v.COUNT, "a block such as `{ valve = 1 }`"),
            "the parts that were found to have failed, each with its number of failures",
            (),
        ),
        "fixed": Key(v.COUNT, "the number of failures whose cause a design change removed; they count as passes", 0),
        "weight": Key(
            WEIGHT, "how much each trial counts; below 1 for similar hardware or a milder test", Probability(1.0, 0.0)
        ),
        "kind": Key(v.LABEL, "a label of your choice, such as `equivalent` or `preparation`", ""),
        "age": Key(v.DURATION, "how long the units had been stored", 0.0),
        "stored_at": STORED_AT,
        "duration": Key(v.DURATION, "how long a running part was run; for an assembly, the longest that any was"),
        "effectiveness": Key(
            v.PROBABILITY, "the fraction of a pass that each `fixed` failure counts as", Probability(1.0, 0.0)
        ),
        "parts_worked": Key(_PARTS, "in every trial, every unit of these was seen to work", ()),
        "parts_failed": Key(
            v.list_of(Type("a part", _read_failed_part), "a list such as `[valve, 2 * engine]`"),
            "in every trial, at least one unit of each failed; with a number, exactly that many",
            (),
        ),
        "suspects": Key(_PARTS, "in every trial, at least one of these failed", ()),
        "lot": Key(v.LABEL, "the production lot of the units", ""),
        "date": Key(v.DATE, "the date of the test"),
    },
    "inspection": {
        "age": Key(v.DURATION, "the age of the units", required=True),
        "trials": Key(v.COUNT, "the number of units examined or fired", required=True),
        "failures": Key(v.COUNT, "the number of units found failed", 0),
        "stored_at": STORED_AT,
    },
    "lifetime": {
        "failed": Key(
            Type("a time, or two times in brackets", _read_failure_age),
            "the age at failure, or two ages between which the failure occurred",
        ),
        "survived": Key(v.timed(1, positive=True), "the age at which the unit was last seen working"),
        "entered": Key(v.DURATION, "the age at which the units came under observation, if they were not new", 0.0),
        "count": Key(v.count(1), "the number of units with this outcome", 1),
        "stored_at": STORED_AT,
    },
    "exposure": {
        "time": Key(v.timed(1, positive=True), "the total time of all units together", required=True),
        "failures": Key(v.COUNT, "the number of failures in that time", 0),
    },
    "opinion": {
        "reliability": Key(
            v.PROBABILITY, "the expert's estimate of the reliability of the node when new", required=True
        ),
        "worth": Key(_PSEUDO_COUNT, "the number of trials that the opinion is equivalent to", required=True),
    },
    **{keyword: table_keys(layout) for keyword, layout in LAYOUTS.items()},
    "require": {
        "confidence": CONFIDENCE,
        "at": AT,
        "stored_at": STORED_AT,
        "basis": Key(
            v.choice("confidence", "mean", "prior_free"),
            "what must reach the required value: the posterior confidence bound, the posterior mean, or "
            "the prior-free bound",
            "confidence",
        ),
        "allow": Key(v.list_of(_CAVEAT, 'a list such as `["prior-sensitive"]`'), "the caveats that are waived", ()),
    },
}
