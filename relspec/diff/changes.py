"""This module lists the changes in meaning between two models. Layout, comments and order are ignored.

Each model is reduced to a set of facts. A fact is one setting, node, requirement, analysis or group of records. It is
identified by a kind and a name, and described by a text in a standard form. A change is a fact that only one of the
models has, or whose text differs between them.
"""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from relspec.model.analyses.accept import Defects
from relspec.model.analyses.declaring import field_keys
from relspec.model.analyses.sensitivity import SensitivitySpec, Start
from relspec.model.analyses.with_limits import Load
from relspec.model.analysis import Analysis
from relspec.model.describe import (
    lifetime_text,
    node_text,
    note_subject_text,
    opinion_text,
    rate_text,
    requirement_text,
    test_notes,
)
from relspec.model.evidence.common_form import Evidence, Observed
from relspec.model.keys.values import DURATION
from relspec.model.logs.fleets import Cohort
from relspec.model.logs.points import Point
from relspec.model.model import Model
from relspec.model.structure.expressions import Ref
from relspec.quantities import Probability, digits
from relspec.quantities.temperatures import Acceleration, celsius, temperature_suffix

# The kind of change under which each kind of observation is listed.
_CHANGE_KINDS = {
    Observed.FUNCTION: "tests",
    Observed.STATE: "inspections",
    Observed.LIFETIME: "lifetimes",
    Observed.EXPOSURE: "exposure",
}


class _Fact(NamedTuple):
    """This record is one thing that a model states, as text."""

    kind: str
    name: str
    text: str


class _Style(NamedTuple):
    """This record says how times are written in the facts of a model."""

    # The model's unit of time.
    unit: str
    # If true, a time has the unit and the rounding that `run` gives it. If false, it has all its digits and is in the
    # model's unit, which is the form in which facts are compared.
    as_in_run: bool

    def time(self, value: float) -> str:
        """Return a time with its unit."""
        return digits.duration(value, self.unit) if self.as_in_run else f"{value:.12g} {self.unit}"


class Change(NamedTuple):
    """This record describes one fact that was added, removed or edited."""

    # What the fact is about, such as "model" for a setting, "require", "tests", or the keyword of a node or analysis.
    kind: str
    name: str
    # The text of the fact in each model. `old` is None if the fact was added, and `new` is None if it was removed.
    old: str | None
    new: str | None
    # The subject, the old text and the new text for a reader, with times as `run` shows them.
    row: tuple[str, str, str]


def changes(old: Model, new: Model) -> list[Change]:
    """Return the changes between two models, in the order of the new model's facts and with removals last."""
    (before, shown_before), (after, shown_after) = _texts_and_shown_facts(old), _texts_and_shown_facts(new)
    found = []
    for key in after | before:
        if before.get(key) == after.get(key):
            continue
        old_text = shown_before[key].text if key in before else "(added)"
        new_text = shown_after[key].text if key in after else "(removed)"
        if old_text == new_text:
            # The edit is in digits that rounding hides.
            old_text, new_text = before[key], after[key]
        fact = shown_after.get(key) or shown_before[key]
        found.append(Change(*key, before.get(key), after.get(key), (f"{fact.kind} {fact.name}", old_text, new_text)))
    return found


def _texts_and_shown_facts(model: Model) -> tuple[dict[tuple[str, str], str], dict[tuple[str, str], _Fact]]:
    """Return the exact text of each fact, and each fact as a reader sees it, both by its kind and its exact name."""
    unit, groups = model.settings.time_unit, _evidence_groups(model)
    exact = _facts(model, groups, _Style(unit, as_in_run=False))
    shown = _facts(model, groups, _Style(unit, as_in_run=True))
    texts, shown_facts = {}, {}
    for (kind, name, text), shown_fact in zip(exact, shown, strict=True):
        texts[kind, name], shown_facts[kind, name] = text, shown_fact
    return texts, shown_facts


def _facts(model: Model, groups: list[list[Evidence]], style: _Style) -> Iterator[_Fact]:
    """Yield all the facts of a model. `groups` contains its groups of similar records."""
    yield from _setting_facts(model, style)
    for name, node in model.nodes.items():
        yield _Fact(node.kind, name, _with_title(node_text(model, name, style.as_in_run), node.title))
    for name, let in model.lets.items():
        yield _Fact("let", name, _with_title(let.text, let.title))
    for name in dict.fromkeys(opinion.node for opinion in model.opinions):
        opinions = sorted(opinion_text(opinion) for opinion in model.opinions if opinion.node == name)
        yield _Fact("opinion", name, "; ".join(opinions))
    for records in groups:
        yield _Fact(_CHANGE_KINDS[records[0].observed], _group_name(records[0], style), _totals_text(records, style))
    yield from _requirement_facts(model, style)
    for name, analysis in model.analyses.items():
        yield _Fact(analysis.kind, name, _analysis_text(analysis, style))
    yield from _note_facts(model)


def _note_facts(model: Model) -> Iterator[_Fact]:
    """Yield a fact for the notes on each subject. Each component of a statement that declares several has its own."""
    texts: dict[str, set[str]] = {}
    for note in model.notes:
        for subject in note.subjects if note.declares_subjects else [note_subject_text(note)]:
            texts.setdefault(subject, set()).add(note.text)
    for subject, notes in texts.items():
        yield _Fact("note", f"on {subject}", "; ".join(sorted(notes)))


def _setting_facts(model: Model, style: _Style) -> Iterator[_Fact]:
    """Yield a fact for each setting of the model that has a value."""
    for key, value in model.settings._asdict().items():
        if key == "stored_at":
            if value:
                yield _Fact("model", key, celsius(value))
        elif key == "at" and value:
            yield _Fact("model", key, style.time(value))
        elif value not in (None, ()):
            yield _Fact("model", key, _value_text(value))


def _requirement_facts(model: Model, style: _Style) -> Iterator[_Fact]:
    """Yield a fact for each requirement, named after its target. Further requirements on a target are numbered."""
    count_by_target: Counter[str] = Counter()
    for requirement in model.requirements:
        count_by_target[requirement.target] += 1
        number = count_by_target[requirement.target]
        name = requirement.target if number == 1 else f"{requirement.target} ({number})"
        text = _with_title(requirement_text(requirement, style.unit, style.as_in_run), requirement.title)
        if requirement.allow:
            text += f", allowing {', '.join(sorted(requirement.allow))}"
        yield _Fact("require", name, text)


def _evidence_groups(model: Model) -> list[list[Evidence]]:
    """Return the groups of similar records. Their totals are compared, so that new rows in a log are one change."""
    exact = _Style(model.settings.time_unit, as_in_run=False)
    groups: dict[tuple[Observed, str], list[Evidence]] = {}
    for record in model.evidence:
        # The data of an analysis are compared with its other keys.
        if not record.labels.analysis:
            groups.setdefault((record.observed, _group_name(record, exact)), []).append(record)
    return list(groups.values())


def _group_name(record: Evidence, style: _Style) -> str:
    """Return the name of a record's group: its node and the conditions of the observation, but not its counts."""
    age = f" at {style.time(record.condition.age)}"
    temperature = temperature_suffix(record.condition.stored_at)
    if record.test:
        name = record.node + age if record.condition.age else record.node
        # Blamed and fixed failures are counts, so they belong to the group's totals and not to its name.
        conditions = test_notes(record.test._replace(blame=(), fixed=0), style.unit, style.as_in_run)
        lot = f"lot {record.labels.lot}" if record.labels.lot else ""
        notes = "; ".join(filter(None, (conditions, lot)))
        return f"{name} ({notes})" if notes else name
    if record.observed is Observed.LIFETIME:
        return f"{record.node} {lifetime_text(record, style.unit, style.as_in_run)}{temperature}"
    return record.node if record.exposure else f"{record.node}{age}{temperature}"


def _totals_text(records: list[Evidence], style: _Style) -> str:
    """Describe the total counts of one group of records."""
    units = sum(record.units for record in records)
    failures = sum(record.failures for record in records)
    if exposure := sum(record.exposure for record in records):
        return f"{digits.counted(failures, 'failure')} in {style.time(exposure)}"
    if records[0].observed is Observed.LIFETIME:
        # The group's name says whether the units failed.
        return digits.counted(units, "unit")
    failures_by_cause: Counter[str] = Counter()
    # The key is a date and whether the trials passed.
    trials_by_date: Counter[tuple[str, bool]] = Counter()
    # Adding a `Counter` drops zero counts, which must not appear in the text or in the checksum.
    for record in records:
        blamed = {f"blamed on {blame.part}": blame.failures for blame in record.test.blame} if record.test else {}
        failures_by_cause += Counter({"fixed": record.fixed} | blamed)
        if record.labels.date:
            date = str(record.labels.date)
            trials_by_date += Counter({(date, True): record.units - record.failures, (date, False): record.failures})
    phrases = [digits.counted(units, "trial"), digits.counted(failures, "failure")]
    phrases += [f"{count:.12g} {cause}" for cause, count in sorted(failures_by_cause.items())]
    dates = sorted({date for date, _ in trials_by_date})
    if len(dates) == 1:
        phrases.append(f"on {dates[0]}")
    elif dates:
        phrases.append(f"{dates[0]} to {dates[-1]} (checksum {_checksum(trials_by_date.items())})")
    return ", ".join(phrases)


def _checksum(items: Iterable[Any]) -> str:
    """Return a short hash of some items, in any order. It reveals a change in data that are too long to show."""
    return hashlib.sha256(repr(sorted(items)).encode()).hexdigest()[:8]


def _analysis_text(analysis: Analysis, style: _Style) -> str:
    """Describe an analysis by its target, the keys that were given in the model, and its title."""
    keys = {name: key for name, key in field_keys(type(analysis)).items() if name in analysis.given}
    options = {name: getattr(analysis, name) for name in keys}
    for name, key in keys.items():
        is_time = key.type is DURATION or name in ("max_extension", "over")
        if is_time and isinstance(options[name], float):
            options[name] = style.time(options[name])
    if stored_at := options.pop("stored_at", None):
        options["stored_at"] = celsius(stored_at)
    if "tested_stored_at" in options:
        kelvin = options["tested_stored_at"]
        options["tested_stored_at"] = celsius(kelvin) if kelvin else "the service temperature"
    if "demand_rate" in options:
        options["demand_rate"] = rate_text(options["demand_rate"], style.unit, style.as_in_run)
    if "fleet" in options:
        options["fleet"] = _fleet_text(options["fleet"])
    if "data" in options:
        points = options["data"]
        options["data"] = f"{len(points)} points (checksum {_checksum(map(_point_content, points))})"
        if isinstance(analysis, SensitivitySpec):
            # The next level depends on the order of the shots.
            rows = enumerate((point.value, point.responses, point.units, point.batch) for point in points)
            counts = digits.counted(analysis.unit_count, "shot"), digits.counted(analysis.responses, "response")
            options["data"] = f"{', '.join(counts)} (checksum {_checksum(rows)})"
    assignments = (f"{name} = {_value_text(value)}" for name, value in options.items())
    return _with_title(", ".join([f"for {analysis.target}", *assignments]), analysis.title)


def _fleet_text(fleet: tuple[Cohort, ...]) -> str:
    """Describe a fleet by its size and a checksum, which do not depend on the order of the cohorts."""
    units = digits.counted(sum(cohort.units for cohort in fleet), "unit")
    contents = ((f"{cohort.age:.12g}", cohort.units, f"{cohort.stored_at:.12g}", cohort.lot) for cohort in fleet)
    return f"{units} in {digits.counted(len(fleet), 'cohort')} (checksum {_checksum(contents)})"


def _point_content(point: Point) -> tuple[Any, ...]:
    """Return the fields of a data point that affect results, leaving out where and how it was written."""
    content = (point.age, point.value, point.batch)
    return (*content, point.stored_at) if point.stored_at else content


def _with_title(text: str, title: str | None) -> str:
    return f"{text} “{title}”" if title else text


def _value_text(value: Any) -> str:
    """Return the value of a setting or a key as text in a standard form."""
    if isinstance(value, Probability):
        return digits.stated(value)
    if isinstance(value, Acceleration | Load | Start):
        return str(value)
    if isinstance(value, Ref):
        return value.name
    if isinstance(value, Defects):
        return f"{float(value.amount) * 100:.12g}%" if value.is_fraction else str(value.amount)
    if isinstance(value, tuple):
        # A tuple is either one `name = value` entry or a list.
        if len(value) == 2 and isinstance(value[0], Ref) and not isinstance(value[1], Ref):
            reference, entry_value = value
            return f"{reference.name} = {_value_text(entry_value)}"
        return f"[{', '.join(map(_value_text, value))}]"
    return f"{value:.12g}" if isinstance(value, float) else str(value)
