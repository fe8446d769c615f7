"""The kinds of analysis as the language sees them: their keys, and when each applies."""

from __future__ import annotations

from relspec.diagnostics import Findings
from relspec.model.analyses import ageing, estimates, planning
from relspec.model.analyses.kind import Kind
from relspec.model.analyses.measurements import read_measurements
from relspec.model.names import Names
from relspec.model.sources import Sources
from relspec.model.types import Analysis, Settings
from relspec.model.values import read_block
from relspec.syntax import tree

KINDS: dict[str, Kind] = {**estimates.KINDS, **planning.KINDS, **ageing.KINDS}


def read_analysis(
    statement: tree.Statement, settings: Settings, names: Names, sources: Sources, findings: Findings
) -> Analysis | None:
    """None after a mistake, which is then among the findings."""
    kind = KINDS[statement.keyword]
    (name, title), target = statement.declared[0], statement.subject
    assert target is not None
    values, given, sound = read_block(statement, kind.keys, settings.time_unit, findings)
    resolved = [names.resolves(target)]
    resolved += [names.resolves(*mention) for mention in kind.mentions(values)] if sound else []
    if not sound or not all(resolved):
        return None
    for key in {"confidence", "at"} & values.keys() - given.keys():
        values[key] = getattr(settings, key)
    if kind.table is not None:
        values["data"] = read_measurements(kind.table, values, given, sources, settings.time_unit, findings)
        if values["data"] is None:
            return None
    return Analysis(name.text, statement.keyword, title, name.span, target.text, values, given)
