"""This module checks tests and inspections, whether they were written in the model or read from a table.

It refuses counts that do not add up and outcomes that the model rules out. It also warns of designs that no record
covers. The *part lists* of a test are its keys `parts_worked`, `parts_failed` and `suspects`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from relspec.diagnostics import Diagnostic, Location, error, listing, refusal, warning
from relspec.life_models import FITTED_LIFE_MODELS
from relspec.model.checks.outcomes import OutcomeChecker
from relspec.model.describe import seen_text
from relspec.model.evidence.records import NOTHING_SEEN, Inspection, Outcome, Seen, Test
from relspec.model.model import Model
from relspec.quantities import digits
from relspec.tables.table import Cell

# The name of a part, and the place in a model or a table where it is written.
Named = tuple[str, Location]


class AgedUnits(NamedTuple):
    """As the subject of a warning, this stands for a design only in verdicts at an age above 0."""

    design: str


def count_mistakes(record: Test | Inspection, where: Location) -> Iterator[Diagnostic]:
    """Yield an error if the counts of a record contradict each other, or if an inspection has failures at age 0."""
    if record.failures > record.trials:
        message = f"there are more failures ({record.failures}) than trials ({record.trials})"
        yield error("counts", where, message, "`trials` is the total number of trials, including those that failed")
    elif isinstance(record, Inspection):
        if record.failures and not record.age:
            hint = (
                "a life distribution has no failures at age 0; record failures of new units as a `test`, and "
                "give the component a `prior`"
            )
            yield error("impossible-evidence", where, "a unit cannot fail from ageing at age 0", hint)
    elif (blamed_or_fixed := record.fixed + sum(blame.failures for blame in record.blame)) > record.failures:
        message = f"`blame` and `fixed` add up to {blamed_or_fixed}, but `failures` is {record.failures}"
        yield error(
            "counts",
            where,
            message,
            "`failures` is the total number of failures; each can be blamed or fixed, but not both",
        )


def combine_part_lists(
    worked: Sequence[Named], failed: Sequence[tuple[Named, int | None]], suspects: Sequence[Named]
) -> tuple[Seen, tuple[Named, ...]]:
    """Combine the three part lists of a test, and return them with the place where each part is named.

    Each failed part comes with its number of failed units, or with None for "at least one". The lists are sorted, so
    that records which say the same compare equal. Raise `ModelError` if a failed part is listed twice, or is also
    listed as working.
    """
    failed_units: dict[str, int | None] = {}
    for (part, where), number in failed:
        if part in failed_units:
            hint = f"state how many of its units failed, as in `2 * {part}`"
            raise refusal("repeated-key", where, f"`{part}` appears twice in `parts_failed`", hint)
        if any(part == other for other, _ in worked):
            message = f"`{part}` is in `parts_failed`, but `parts_worked` says that every unit of it worked"
            hint = f"`1 * {part}` in `parts_failed` says that one unit failed and the others worked"
            raise refusal("impossible-evidence", where, message, hint)
        failed_units[part] = number
    seen = Seen(_sorted_names(worked), tuple(sorted(failed_units.items())), _sorted_names(suspects))
    return seen, (*worked, *(mention for mention, _ in failed), *suspects)


def _sorted_names(parts: Sequence[Named]) -> tuple[str, ...]:
    return tuple(sorted({part for part, _ in parts}))


def evidence_mistakes(model: Model, invalid_names: frozenset[str]) -> Iterator[Diagnostic]:
    """Yield errors for the tests that do not agree with the structure or the stated reliabilities of the model.

    Tests of the nodes in `invalid_names` are skipped, because those nodes have errors of their own.
    """
    checker = OutcomeChecker(model)
    # Of the rows of a table that say the same about the structure, only the first is checked.
    checked_rows: set[tuple[object, ...]] = set()
    for test in model.tests:
        if isinstance(test.where, Cell):
            signature = test.where.table, _outcome_signature(test)
            if signature in checked_rows:
                continue
            checked_rows.add(signature)
        if test.node in invalid_names:
            continue
        if mistakes := list(_part_mistakes(test, model, checker)):
            yield from mistakes
        else:
            yield from _impossible_outcomes(test, model, checker)


def _outcome_signature(test: Test) -> tuple[object, ...]:
    """Return a key that is equal for rows of a table which have the same kinds of outcome, whatever their counts."""
    has_passes, has_failures = test.trials > test.failures, test.failures > 0
    has_fixes, has_counted_failures = test.forgiven > 0, test.failures > test.forgiven
    blamed = test.blame[0].part if test.blame else None
    return test.node, test.age > 0, has_passes, has_failures, has_fixes, has_counted_failures, blamed, test.seen


def _part_mistakes(test: Test, model: Model, checker: OutcomeChecker) -> Iterator[Diagnostic]:
    """Yield errors for parts that a test cannot blame or list, and for components that need a prior to be tested."""
    if not test.age:
        yield from needs_prior_mistakes(model, test.node, test.where)
    mentions = [(blame.part, blame.where, "blamed") for blame in test.blame]
    mentions += [(part, where, "listed here") for part, where in test.seen_at]
    failed_units = dict(test.seen.failed)
    for part, where, role in mentions:
        units = checker.instances(test.node)[part] if part != test.node else 0
        if not units:
            parts = model.parts(test.node)
            hint = (
                f"`{test.node}` consists of {listing(parts)}"
                if parts
                else "only an assembly has parts that can be blamed"
            )
            yield error("blame", where, f"`{part}` is not a part of `{test.node}`, so it cannot be {role}", hint)
        elif role != "blamed" and (failed := failed_units.get(part) or 0) > units:
            message = f"`{test.node}` contains {digits.counted(units, 'unit')} of `{part}`, so {failed} cannot fail"
            yield error("counts", where, message, "this number counts the units that failed in each trial")
        elif not test.age and (role == "blamed" or part in failed_units):
            yield from needs_prior_mistakes(model, part, where)


def _impossible_outcomes(test: Test, model: Model, checker: OutcomeChecker) -> Iterator[Diagnostic]:
    """Yield an error for the first outcome of a test that the model rules out, if there is one."""
    aged = test.age > 0
    outcomes = [(outcome, where) for outcome, _, where in test.counted_outcomes()]
    # Blamed failures come first, because an error about one part is more useful than one about the whole node.
    blamed = [(outcome, where) for outcome, where in outcomes if outcome.blamed]
    others = [(outcome, where) for outcome, where in outcomes if not outcome.blamed]
    for outcome, where in blamed + others:
        if not checker.allows(outcome, aged):
            if outcome.blamed and not checker.possible_states(outcome.blamed, aged).can_fail:
                outcome = Outcome(outcome.blamed, passed=False)
            yield impossible_outcome_error(where, outcome, test.age, model.settings.time_unit)
            return


def impossible_outcome_error(where: Location, outcome: Outcome, age: float, unit: str) -> Diagnostic:
    """Return the error for a recorded outcome that has probability 0 in the model, at an age in the given time unit."""
    verb = "pass" if outcome.passed else "fail"
    when = digits.at_age(age, unit) or " when new"
    hint = (
        "a part whose reliability is stated as 0 or 1 needs a `prior` instead; or the structure "
        "differs from what was tested"
    )
    if age and not outcome.passed:
        hint = (
            "a part cannot fail if its reliability is stated as 1, or its life distribution allows no failure at "
            "this age; correct that value or distribution, or give the part a `prior`"
        )
    observed = [f"`{outcome.blamed}` failed"] if outcome.blamed else []
    if outcome.seen != NOTHING_SEEN:
        when = digits.at_age(age, unit)
        observed.append(seen_text(outcome.seen, quote="`"))
        hint = (
            "`parts_worked`, `parts_failed` and `suspects` apply to every trial of a record, whether it passed or "
            "failed; put trials with a different outcome in a separate record, or check the structure"
        )
    details = f" ({'; '.join(observed)})" if observed else ""
    message = f"this record says that `{outcome.node}` {verb}ed{when}{details}, but that is impossible in the model"
    return error("impossible-evidence", where, message, hint)


def needs_prior_mistakes(model: Model, name: str, where: Location, age_keys: str = "`age`") -> Iterator[Diagnostic]:
    """Yield an error if a component is assumed to be perfect when new, so that tests of new units cannot inform it.

    That is the case when it has a `life` and states nothing else. Call this for a node that is tested, or is planned
    to be tested, at age 0. `age_keys` are the keys that the hint suggests for giving an age.
    """
    design = model.designs.get(model.nodes[name].design)
    if (
        design
        and design.assumed_perfect
        and not (design.measurements or design.running or model.is_uncertain_when_new(design.name))
    ):
        message = (
            f"`{name}` has a `life` and no `prior`, so it is assumed never to fail when new, and tests of "
            "new units give no information about it"
        )
        hint = f"for aged units, add {age_keys}; or, if `{design.name}` can fail when new, give it `prior = uniform`"
        yield error("needs-prior", where, message, hint)


def no_evidence(model: Model) -> Iterator[Diagnostic]:
    """Yield a warning for each design whose reliability or `running` model is based on a default prior alone.

    A fitted `life` without records gets one too.
    """
    for name, life in model.unrecorded_lives.items():
        message = (
            f"`{name}` has no inspection, lifetime or test at an age above 0, so its "
            f"`{life.life_model.name}` life distribution cannot be fitted, and there are no figures for "
            "aged units"
        )
        hint = (
            "plan a life test, with `demonstrate` and `method = classical`; or add an `inspection`, a "
            "`lifetime` or a `test` with an `age`; or state all the parameters"
        )
        yield warning("no-evidence", life.span, message, hint, [AgedUnits(name)])
    tested_designs = model.designs_below_any({test.node for test in model.tests if test.trials})
    for name, design in model.designs.items():
        if name in tested_designs:
            continue
        if design.on_default_prior:
            message = f"no test at any level covers `{name}`, so its figures come only from the prior"
            hint = "add a test of it or of an assembly that contains it, or state its `reliability` or `prior`"
            yield warning("no-evidence", design.span, message, hint, [name])
        elif design.running and design.running.life_model.left_out and not any(model.life_data(name, True)):
            message = (
                f"no test, lifetime or exposure covers `{name}` while it runs, so its running distribution "
                "comes only from the prior"
            )
            hint = "add one of those records, or state the parameters of the distribution"
            yield warning("no-evidence", design.span, message, hint, [name])


def no_running(model: Model) -> Iterator[Diagnostic]:
    """Yield a warning for each node that is tested with a `duration` although no part of it has a `running` model."""
    # Reversed, so that the first such test of each node is the one that is kept.
    tests_with_duration = {test.node: test for test in reversed(model.tests) if test.duration is not None}
    for node, test in tests_with_duration.items():
        if node not in model.longest_run:
            message = (
                f"no part of `{node}` has a `running` distribution, so each trial counts as a complete use, "
                "however short it was"
            )
            hint = (
                "add `running` and `duration` to the component that operates, as in `running = "
                f"{FITTED_LIFE_MODELS[0]}, duration = 150 s`"
            )
            yield warning("no-running", test.where, message, hint, [model.pool(node)])
