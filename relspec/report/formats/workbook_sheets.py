"""Lays out the results and the records of a run as the sheets of a workbook.

The results are those of the JSON, under the same keys, so that a key which is added there appears here too. A nested
key is written with dots, as in `sensitivity.uniform`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from typing import Any

from relspec.assessment.result import Assessment
from relspec.diagnostics import Location
from relspec.model.analyses.measurement import MeasurementSpec
from relspec.model.analyses.with_data import DataSpec
from relspec.model.describe import node_text, requirement_text, seen_text, set_values_text
from relspec.model.evidence.common_form import Evidence, Observed
from relspec.model.model import Model
from relspec.report.content.code_spans import CodeSpans
from relspec.report.content.record_cells import relative_path
from relspec.report.formats.json import to_dict
from relspec.report.formats.workbook import Row, Sheet

# These keys of the JSON have sheets of their own. All the others are on the sheet about the run.
_KEYS_WITH_SHEETS = ("requirements", "nodes", "values", "analyses", "warnings")
_RECORD_KINDS = {
    Observed.FUNCTION: "test",
    Observed.STATE: "inspection",
    Observed.LIFETIME: "lifetime",
    Observed.EXPOSURE: "exposure",
    Observed.VALUE: "value",
    Observed.RESPONSE: "shots",
    Observed.LOT_SAMPLE: "lot sample",
}

# A function that returns the columns `file` and `line` for a location.
_Locate = Callable[[Location], dict[str, Any]]


def sheets_of(assessment: Assessment) -> list[Sheet]:
    """Return the sheets of a run's workbook, starting with the verdicts."""
    results, model = to_dict(assessment), assessment.model
    plain, relative = CodeSpans(model).plain, cache(partial(relative_path, assessment))

    def locate(where: Location) -> dict[str, Any]:
        place = where.place()
        return {"file": relative(place.file), "line": place.line}

    warnings = [
        entry | {"message": plain(entry["message"]), "hint": plain(entry["hint"]), "file": relative(entry["file"])}
        for entry in results["warnings"]
    ]
    return [
        Sheet("Verdicts", list(_verdicts(assessment, results, plain, locate)), ("requirement", "result")),
        Sheet("Nodes", list(_nodes(model, results, locate)), ("node",)),
        Sheet("Importance", list(_importance(results)), ("system", "part")),
        Sheet("Values", list(_values(model, results, locate)), ("name",)),
        Sheet("Assumptions", list(_assumptions(assessment, results, plain)), ("assumption",)),
        Sheet("Analyses", list(_analyses(assessment, results, plain)), ("analysis", "kind", "target", "key", "value")),
        Sheet("Records", list(_records(model, locate)), ("record", "item")),
        Sheet("Warnings", warnings, ("code", "message")),
        Sheet("Run", list(_run(model, results, relative)), ("key", "value")),
    ]


def flattened(value: Any, key: str = "") -> dict[str, Any]:
    """Return the plain values in a nested JSON value, by their dotted keys. A list of texts becomes one text."""
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return {key: ", ".join(value)}
    if not isinstance(value, Mapping | list):
        return {key: value}
    flat: dict[str, Any] = {}
    for name, item in value.items() if isinstance(value, Mapping) else enumerate(value):
        flat |= flattened(item, f"{key}.{name}" if key else str(name))
    return flat


def _without(entry: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in entry.items() if key not in keys}


def _verdicts(
    assessment: Assessment, results: Mapping[str, Any], plain: Callable[[str], str], locate: _Locate
) -> Iterator[Row]:
    """Yield a row for each rejected lot that no requirement is about, and then one for each requirement."""
    model = assessment.model
    what_if = set_values_text(model.set_values)
    required = {requirement.target for requirement in model.requirements}
    for name in assessment.rejected_lots:
        if name not in required:
            yield {"result": "lot rejected", "set": what_if, "target": name, **locate(model.analyses[name].span)}
    for assessed, entry in zip(assessment.requirements, results["requirements"], strict=True):
        yield {
            "requirement": requirement_text(assessed.requirement, model.settings.time_unit),
            "result": assessed.label,
            "set": what_if,
            **flattened(_without(entry, "assumptions")),
            "evidence": plain(assessed.evidence),
            "next": plain(assessed.next_action),
            "note": model.note_at(assessed.requirement.span),
            **locate(assessed.requirement.span),
        }


def _nodes(model: Model, results: Mapping[str, Any], locate: _Locate) -> Iterator[Row]:
    for name, entry in results["nodes"].items():
        node = model.nodes[name]
        yield {
            "node": name,
            "kind": node.kind,
            "title": node.title,
            **flattened(_without(entry, "importance")),
            "definition": node_text(model, name),
            "note": model.note_on(name),
            **locate(node.span),
        }


def _importance(results: Mapping[str, Any]) -> Iterator[Row]:
    for system, entry in results["nodes"].items():
        for part, measures in entry.get("importance", {}).items():
            yield {"system": system, "part": part, **flattened(measures)}


def _values(model: Model, results: Mapping[str, Any], locate: _Locate) -> Iterator[Row]:
    for name, let in model.lets.items():
        yield {
            "name": name,
            "title": let.title,
            "definition": let.text,
            "is_set": name in model.set_values,
            **flattened(results["values"].get(name, {})),
            **locate(let.span),
        }


def _assumptions(assessment: Assessment, results: Mapping[str, Any], plain: Callable[[str], str]) -> Iterator[Row]:
    """Yield a row for each constant whose break-even value was sought, and then one for each stated assumption."""
    model = assessment.model
    for assessed, entry in zip(assessment.requirements, results["requirements"], strict=True):
        requirement = requirement_text(assessed.requirement, model.settings.time_unit)
        for owner, constants in (entry.get("assumptions") or {}).items():
            for name, figures in constants.items():
                yield {
                    "assumption": f"The {name} of {owner} is as stated.",
                    "requirement": requirement,
                    "owner": owner,
                    "name": name,
                    **flattened(figures),
                    "note": model.note_on(owner),
                }
    for sentence in assessment.assumptions:
        yield {"assumption": plain(sentence)}


def _analyses(assessment: Assessment, results: Mapping[str, Any], plain: Callable[[str], str]) -> Iterator[Row]:
    """Yield a row for each result of each analysis, because the kinds of analysis have few keys in common."""
    for name, entry in results["analyses"].items():
        analysis = assessment.analyses[name]
        texts = {
            "title": analysis.spec.title,
            "conclusion": plain(analysis.conclusion),
            "note": assessment.model.note_on(name),
        }
        values = {key: text for key, text in texts.items() if text} | flattened(_without(entry, "kind", "target"))
        for key, value in values.items():
            yield {"analysis": name, "kind": entry["kind"], "target": entry["target"], "key": key, "value": value}


def _records(model: Model, locate: _Locate) -> Iterator[Row]:
    """Yield a row for every record, then for each data point that its analysis leaves out, and for each opinion."""
    for record in model.evidence:
        yield _record(model, record) | locate(record.where)
    for spec in model.analyses_of(DataSpec):
        used = set(spec.points)
        for point in spec.data:
            if point not in used:
                yield _record(model, spec.as_evidence(point)) | {"record": "unused value"} | locate(point.where)
    for opinion in model.opinions:
        yield {
            "record": "opinion",
            "item": opinion.node,
            "title": opinion.title,
            "reliability": opinion.reliability.value,
            "worth": opinion.worth,
            "note": model.note_at(opinion.where),
            **locate(opinion.where),
        }


def _record(model: Model, record: Evidence) -> dict[str, Any]:
    """Return the cells of one record. Times are in the model's unit, and a cell that does not apply is None."""
    unit, labels, test = model.settings.time_unit, record.labels, record.test
    analysis = model.analyses.get(labels.analysis)
    summary = analysis if isinstance(analysis, MeasurementSpec) and record.value is None else None
    is_lifetime, is_exposure = record.observed is Observed.LIFETIME, record.observed is Observed.EXPOSURE
    return {
        "record": _RECORD_KINDS[record.observed],
        "item": record.node,
        "analysis": labels.analysis,
        "title": labels.title,
        "lot": labels.lot,
        "kind": labels.kind,
        "date": labels.date,
        f"age ({unit})": None if is_exposure else record.condition.age,
        f"last seen working ({unit})": record.working_until if is_lifetime else None,
        f"entered ({unit})": record.entered or None,
        f"exposure ({unit})": record.exposure if is_exposure else None,
        f"duration ({unit})": test.duration if test else None,
        "stored_at (K)": record.condition.stored_at or None,
        "units": None if is_exposure else record.units,
        # A summary of measurements does not say how many of its values were beyond the limits.
        "failures": None if summary else record.failures,
        "value": record.value,
        "level": record.level,
        "responses": None if record.level is None else record.responses,
        "mean": summary.mean if summary else None,
        "sd": summary.sd if summary else None,
        "weight": record.weight if test else None,
        "fixed": record.fixed or None,
        "effectiveness": test.effectiveness if test and test.fixed else None,
        "blame": "; ".join(f"{each.part} = {each.failures:.12g}" for each in test.blame) if test else None,
        "parts seen": seen_text(test.seen) if test else None,
        "note": model.note_of(record),
    }


def _run(model: Model, results: Mapping[str, Any], relative: Callable[[str], str]) -> Iterator[Row]:
    """Yield what is needed to repeat the run: the version, the settings, the replaced values and the input files."""
    settings = model.settings
    entries = flattened(_without(results, *_KEYS_WITH_SHEETS))
    entries |= flattened({"settings": {"scope": settings.scope, "approvals": list(settings.approvals)}})
    entries |= flattened({"set": model.set_values})
    entries["settings.date"] = settings.date
    entries["note"] = next((note.text for note in model.notes if note.keyword == "model"), "")
    for key, value in entries.items():
        if value not in (None, ""):
            yield {"key": key, "value": value}
    for path, digest in model.inputs:
        yield {"key": "input", "value": relative(path), "sha256": digest}
