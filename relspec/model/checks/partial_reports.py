"""This module warns when only some of the passed tests of a node say whether a redundant part worked.

A redundant part can fail in a trial that passes. If some records report on the part and others are silent, the silent
ones may hide such failures, and the estimate of the redundancy is then optimistic.
"""

from __future__ import annotations

from collections.abc import Iterator

from relspec.diagnostics import Diagnostic, listing, warning
from relspec.model.checks.outcomes import OutcomeChecker
from relspec.model.evidence.records import NOTHING_SEEN, Outcome, Seen, Test
from relspec.model.model import Model


def partial_reports(model: Model) -> Iterator[Diagnostic]:
    """Yield a warning for each node with a passed test that omits a redundant part which other passed tests list."""
    checker = OutcomeChecker(model)
    for node in dict.fromkeys(test.node for test in model.tests if test.seen != NOTHING_SEEN):
        # The tests with at least one pass, grouped by what they say about the parts.
        passed_tests: dict[Seen, list[Test]] = {}
        for test in model.tests_of(node):
            if test.trials > test.failures:
                passed_tests.setdefault(test.seen, []).append(test)
        reported_parts = dict.fromkeys(part for seen in passed_tests for part in seen.parts)
        # For each part that some group omits, the first test of the first such group.
        omitted: dict[str, Test] = {}
        for part in reported_parts:
            for seen, tests in passed_tests.items():
                if _may_hide_failure(checker, node, seen, part):
                    omitted[part] = tests[0]
                    break
        if not omitted:
            continue
        first_test = next(iter(omitted.values()))
        message = (
            f"only some successful tests of `{node}` record the state of {listing(omitted, most=4)}, and "
            "this one does not; if a failure went unrecorded, the result overestimates the redundancy"
        )
        hint = f"if every unit was seen to work, add `parts_worked = [{', '.join(list(omitted)[:4])}]`"
        yield warning("partial-reports", first_test.where, message, hint, [node, *map(model.pool, omitted)])


def _may_hide_failure(checker: OutcomeChecker, node: str, seen: Seen, part: str) -> bool:
    """Return whether a record omits a part, and its trials could have passed although that part failed."""
    with_failure = seen._replace(failed=(*seen.failed, (part, None)))
    return part not in seen.parts and checker.allows(Outcome(node, True, seen=with_failure), aged=True)
