"""This module groups a node's own tests for the `growth` and `lots` methods of `estimate`.

For `growth`, each test is one *stage* of development. For `lots`, the tests are added up by production lot.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import accumulate

from relspec.model.evidence.records import Counts, Test
from relspec.model.model import Model


def _tests_with_trials(model: Model, node: str) -> list[Test]:
    return [test for test in model.tests_of(node) if test.trials]


def stages(model: Model, node: str) -> list[Test]:
    """Return the tests of a node in order of date or, if any has no date, in the order written.

    Fixed failures count as failures here, so those of short tests are kept too. The passes of short tests are left out.
    """
    tests = [test._replace(effectiveness=0.0) for test in _tests_with_trials(model, node)]
    tests = [test.only_failures() if model.is_short(test) else test for test in tests]
    if all(test.date for test in tests):
        tests.sort(key=lambda test: str(test.date))
    return [test for test in tests if test.trials]


def lots(model: Model, node: str) -> dict[str, Counts]:
    """Return the counts of the whole uses of a node, by the label of the lot."""
    by_lot: dict[str, list[Test]] = {}
    for test in model.whole_uses_of(node):
        if test.trials:
            by_lot.setdefault(test.lot, []).append(test)
    return {lot: Counts.of(tests) for lot, tests in by_lot.items()}


def history_obstacle(method: str, model: Model, node: str) -> str | None:
    """Return the reason why the method `growth` or `lots` cannot be used on a node, or None if it can."""
    tests = _tests_with_trials(model, node)
    if not model.counts(node).trials:
        return "it has no tests of its own that ran for a complete use" if tests else "it has no tests of its own"
    if weighted := next((test for test in tests if test.weight < 1), None):
        return (
            f"the test at {_line_of(weighted)} has a `weight`, but this method can use only trials that count in full"
        )
    if method == "growth":
        dates = [test.date for test in tests if test.date]
        undated = [test for test in tests if not test.date]
        if undated and dates != sorted(dates):
            return f"the test at {_line_of(undated[0])} has no `date`, and the others are not written in order"
        return None
    if unlabelled := next((test for test in tests if not test.lot), None):
        return f"the test at {_line_of(unlabelled)} has no `lot`"
    return "its tests are all of one lot, which cannot show how lots differ" if len(lots(model, node)) < 2 else None


def _line_of(test: Test) -> str:
    return f"line {test.where.place().line}"


def without_early_stages(model: Model, node: str) -> Model:
    """Return the model without the tests that lie entirely in the first half of a node's trials.

    The `growth` method regards their failures as belonging to an earlier state of the design.
    """
    ordered = stages(model, node)
    running_totals = list(accumulate(test.trials for test in ordered))
    early = {test.where for test, total in zip(ordered, running_totals, strict=True) if 2 * total <= running_totals[-1]}
    return replace(model, tests=tuple(test for test in model.tests if test.where not in early))
