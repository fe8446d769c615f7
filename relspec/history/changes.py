"""What changed between two models, by meaning: layout, comments and order count for nothing."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from relspec.model.analyses.lots import Defects
from relspec.model.describe import node_text, requirement_text, test_notes
from relspec.model.types import Analysis, Model
from relspec.quantities import Chance, digits
from relspec.syntax.tree import Name


class Change(NamedTuple):
    """`old` is None for something added, and `new` for something removed."""

    kind: str
    name: str
    old: str | None
    new: str | None


def changes(old: Model, new: Model) -> list[Change]:
    before, after = dict(_facts(old)), dict(_facts(new))
    return [
        Change(*key, before.get(key), after.get(key))
        for key in {**after, **before}
        if before.get(key) != after.get(key)
    ]


def _facts(model: Model) -> Iterator[tuple[tuple[str, str], str]]:
    unit = model.settings.time_unit
    for key, value in model.settings._asdict().items():
        yield ("model", key), _text(value) + f" {unit}" * (key == "at" and bool(value))
    for name, node in model.nodes.items():
        yield (node.kind, name), node_text(model, name) + f" “{node.title}”" * bool(node.title)
    yield from _evidence(model)
    seen: Counter[str] = Counter()
    for requirement in model.requirements:
        seen[requirement.target] += 1
        name = requirement.target + f" ({seen[requirement.target]})" * (seen[requirement.target] > 1)
        yield (
            ("require", name),
            requirement_text(requirement, unit) + f" “{requirement.title}”" * bool(requirement.title),
        )
    for name, analysis in model.analyses.items():
        yield (analysis.kind, name), _analysis_text(analysis)


def _evidence(model: Model) -> Iterator[tuple[tuple[str, str], str]]:
    """In totals, so that a log of a thousand shots with one more is one change."""
    totals: dict[tuple[str, str], list[Any]] = {}
    for test in model.tests:
        notes = test_notes(test._replace(blame=(), fixed=0))
        total = totals.setdefault(("tests", f"{test.node} ({notes})" if notes else test.node), [0, 0, Counter()])
        total[0], total[1] = total[0] + test.trials, total[1] + test.failures
        total[2] += Counter({"fixed": test.fixed} | {f"blamed on {blame.part}": blame.failures for blame in test.blame})
    for found in model.inspections:
        total = totals.setdefault(
            ("inspections", f"{found.node} at {found.age:.12g} {model.settings.time_unit}"), [0, 0, Counter()]
        )
        total[0], total[1] = total[0] + found.trials, total[1] + found.failures
    for key, (trials, failures, causes) in totals.items():
        explained = (f"{count} {cause}" for cause, count in sorted(causes.items()))
        yield key, ", ".join([digits.counted(trials, "trial"), digits.counted(failures, "failure"), *explained])


def _analysis_text(analysis: Analysis) -> str:
    options = {
        key: value
        for key, value in analysis.options.items()
        if key in analysis.given and key not in ("columns", "sheet")
    }
    if "data" in options:
        digest = hashlib.sha256(repr(sorted(point[:3] for point in options["data"])).encode()).hexdigest()[:8]
        options["data"] = f"{len(options['data'])} points (checksum {digest})"
    written = (f"{key} = {_text(value)}" for key, value in options.items())
    return ", ".join([f"for {analysis.target}", *written]) + f" “{analysis.title}”" * bool(analysis.title)


def _text(value: Any) -> str:
    if isinstance(value, Chance):
        return digits.stated(value)
    if isinstance(value, Name):
        return value.text
    if isinstance(value, Defects):
        return f"{float(value.amount) * 100:.12g}%" if value.is_fraction else str(value.amount)
    if isinstance(value, tuple):
        is_entry = len(value) == 2 and isinstance(value[0], Name) and not isinstance(value[1], Name)
        return f"{value[0].text} = {_text(value[1])}" if is_entry else f"[{', '.join(map(_text, value))}]"
    return f"{value:.12g}" if isinstance(value, float) else str(value)
