"""The kinds of analysis as the language sees them: their keys, and when each applies."""

from __future__ import annotations

from relspec.model.analyses.accept import AcceptSpec
from relspec.model.analyses.ageing import DriftSpec, HazardSpec, ShelfLifeSpec, SpecWithData
from relspec.model.analyses.data_points import read_points
from relspec.model.analyses.design_studies import AllocateSpec, CutSetsSpec, ForecastSpec, MarginsSpec
from relspec.model.analyses.estimate import EstimateSpec
from relspec.model.analyses.kind import field_keys
from relspec.model.analyses.measurement import MeasurementSpec
from relspec.model.analyses.test_plans import CampaignSpec, DemonstrateSpec
from relspec.model.names import Names
from relspec.model.structure import Ref
from relspec.model.table_keys import TABLE
from relspec.model.table_reader import TableReader
from relspec.model.types import Analysis, Settings
from relspec.model.values import Keys, Options, read_block
from relspec.quantities.temperatures import against
from relspec.syntax import tree

_SPECS: tuple[type[Analysis], ...] = (
    EstimateSpec,
    ForecastSpec,
    CutSetsSpec,
    AllocateSpec,
    MarginsSpec,
    DemonstrateSpec,
    CampaignSpec,
    AcceptSpec,
    DriftSpec,
    HazardSpec,
    ShelfLifeSpec,
    MeasurementSpec,
)
KINDS = {spec.kind: spec for spec in _SPECS}


def keys_of(kind: type[Analysis]) -> Keys:
    return {**field_keys(kind), **TABLE} if issubclass(kind, SpecWithData) else field_keys(kind)


def read_analysis(statement: tree.Statement, settings: Settings, names: Names, tables: TableReader) -> Analysis | None:
    """None after a mistake, which is then among the findings."""
    kind = KINDS[statement.keyword]
    (name, title), target = statement.declared[0], statement.subject
    assert target is not None
    values, given, sound = read_block(statement, keys_of(kind), settings.time_unit, tables.findings)
    if not all([names.resolves(Ref(*target)), sound]):
        return None
    for key in {"confidence", "at"} & values.keys() - given.keys():
        values[key] = getattr(settings, key)
    if "stored_at" in values:
        values["stored_at"] = against(values["stored_at"], settings.stored_at)
    if values.get("acceleration") is not None and settings.stored_at:
        values["acceleration"] = values["acceleration"]._replace(usual=settings.stored_at)
    if issubclass(kind, SpecWithData) and "data" in given:
        values["data"] = read_points(name.text, target.text, kind.layout, Options(values, given, sound), tables)
        if values["data"] is None:
            return None
    own = {key: values[key] for key in field_keys(kind)}
    analysis = kind(name=name.text, title=title, span=name.span, target=target.text, given=given, **own)
    resolved = [names.resolves(*mention) for mention in analysis.mentions()]
    return analysis if all(resolved) else None
