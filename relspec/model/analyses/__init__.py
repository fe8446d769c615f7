"""This package declares the keys of each kind of analysis, and checks that an analysis applies to its target.

Each kind is a subclass of `Analysis`, in the module that is named after its keyword. `KINDS` maps the keywords to those
classes.
"""

from __future__ import annotations

from relspec.model.analyses.accept import AcceptSpec
from relspec.model.analyses.allocate import AllocateSpec
from relspec.model.analyses.campaign import CampaignSpec
from relspec.model.analyses.cutsets import CutSetsSpec
from relspec.model.analyses.declaring import field_keys
from relspec.model.analyses.demonstrate import DemonstrateSpec
from relspec.model.analyses.drift import DriftSpec
from relspec.model.analyses.estimate import EstimateSpec
from relspec.model.analyses.forecast import ForecastSpec
from relspec.model.analyses.hazard import HazardSpec
from relspec.model.analyses.margins import MarginsSpec
from relspec.model.analyses.measurement import MeasurementSpec
from relspec.model.analyses.sensitivity import SensitivitySpec
from relspec.model.analyses.shelf_life import ShelfLifeSpec
from relspec.model.analyses.with_data import DataSpec
from relspec.model.analysis import Analysis
from relspec.model.keys.tables import table_keys
from relspec.model.keys.values import Keys, Options, read_block
from relspec.model.logs.data_points import read_points
from relspec.model.logs.fleets import FLEET_TABLE_KEYS, read_fleet
from relspec.model.logs.tables import TableReader
from relspec.model.reading.names import NODE_KEYWORDS, Names
from relspec.model.structure.expressions import Ref
from relspec.model.types import Settings
from relspec.quantities.temperatures import normalise_temperature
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
    SensitivitySpec,
)
KINDS = {spec.kind: spec for spec in _SPECS}


def keys_of(kind: type[Analysis]) -> Keys:
    """Return all keys of a kind of analysis, including those for reading a table if it has data of its own."""
    if kind is ForecastSpec:
        return {**field_keys(kind), **FLEET_TABLE_KEYS}
    return {**field_keys(kind), **table_keys(kind.layout)} if issubclass(kind, DataSpec) else field_keys(kind)


def read_analysis(statement: tree.Statement, settings: Settings, names: Names, tables: TableReader) -> Analysis | None:
    """Return the analysis that a statement declares, or None after adding a mistake to `tables.findings`."""
    (name, title), target = statement.declared[0], statement.subject
    assert target is not None
    kind = KINDS[statement.keyword].for_target(names.keyword(target.text))
    values, given, is_valid = read_block(statement, keys_of(kind), settings.time_unit, tables.findings)
    # The target is resolved even if the block is invalid, so that both mistakes are reported.
    wanted = " or ".join(["a node", *(f"a `{keyword}`" for keyword in kind.analysis_targets)])
    if not names.resolves(Ref(*target), (*NODE_KEYWORDS, *kind.analysis_targets), wanted) or not is_valid:
        return None
    if "fleet" in given:
        values["fleet"] = read_fleet(name.text, target.text, Options(values, given, is_valid), tables)
        if values["fleet"] is None:
            return None
    # These two keys default to the model's settings.
    for key in {"confidence", "at"} & values.keys() - given.keys():
        values[key] = getattr(settings, key)
    for key in {"stored_at", "tested_stored_at"} & field_keys(kind).keys():
        values[key] = normalise_temperature(values[key], settings.stored_at)
    if values.get("acceleration") is not None and settings.stored_at:
        values["acceleration"] = values["acceleration"]._replace(usual=settings.stored_at)
    if issubclass(kind, DataSpec) and "data" in given:
        values["data"] = read_points(name.text, target.text, kind.layout, Options(values, given, is_valid), tables)
        if values["data"] is None:
            return None
    field_values = {key: values[key] for key in field_keys(kind)}
    analysis = kind(name=name.text, title=title, span=name.span, target=target.text, given=given, **field_values)
    # This is a list, so that every undefined name is reported and not only the first.
    resolved = [names.resolves(*mention) for mention in analysis.mentions()]
    return analysis if all(resolved) else None
