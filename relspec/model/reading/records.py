"""This module reads the statements that record evidence or an opinion.

The statements `test`, `inspection`, `lifetime`, `exposure` and `opinion` each give one record about a node, which is
their *subject*. The statements `tests`, `inspections` and `lifetimes` name a table, and are passed to `LogReader`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from relspec.diagnostics import Findings, Location, Span, error
from relspec.model.checks.records import combine_part_lists, count_mistakes
from relspec.model.evidence.records import Blame, Exposure, Inspection, Lifetime, Opinion, Record, Test
from relspec.model.keys.statements import STATEMENTS
from relspec.model.keys.values import Options, read_block
from relspec.model.logs.reader import LogReader
from relspec.model.logs.tables import TableReader
from relspec.model.reading.names import Names
from relspec.model.structure.expressions import Ref
from relspec.model.types import Design
from relspec.quantities.temperatures import normalise_temperature
from relspec.syntax import tree


class RecordReader:
    """The reader collects the records of a model, with one list for each kind of record.

    Mistakes are added to the findings of the table reader. A record whose subject or keys are invalid is left out.
    """

    def __init__(self, tables: TableReader, designs: Mapping[str, Design], names: Names) -> None:
        self._names = names
        self._time_unit = tables.time_unit
        self._service_temperature = tables.usual
        self._findings = tables.findings
        self.logs = LogReader(tables, designs)
        self.tests: list[Test] = []
        self.inspections: list[Inspection] = []
        self.lifetimes: list[Lifetime] = []
        self.exposures: list[Exposure] = []
        self.opinions: list[Opinion] = []
        # The place of each record of a log, by the span of the statement that reads the log.
        self.rows_read: dict[Span, list[Location]] = {}
        # This becomes False when a record that may have had an age cannot be read. A life model that then seems to
        # have no data is not reported, because the missing record may have been its data.
        self.are_whole = not tables.sources.unreadable

    def read(self, statement: tree.Statement) -> None:
        """Read one statement, and add its records to the lists of this reader."""
        earlier_findings = len(self._findings)
        options = read_block(statement, STATEMENTS[statement.keyword], self._time_unit, self._findings)
        records: list[Record | Exposure | None] = []
        if statement.subject is not None and statement.keyword == "opinion":
            if self._names.resolves(Ref(*statement.subject)) and options.is_valid:
                where = statement.span.through(statement.subject.span)
                self.opinions.append(Opinion(statement.subject.text, where, title=statement.title, **options.values))
            return
        if statement.subject is not None:
            subject, where = Ref(*statement.subject), statement.span.through(statement.subject.span)
            if "stored_at" in options.values:
                options.values["stored_at"] = normalise_temperature(
                    options.values["stored_at"], self._service_temperature
                )
            readers = {"test": self._test, "inspection": self._inspection, "lifetime": self._lifetime}
            read_record = readers.get(statement.keyword, self._exposure)
            records = [read_record(subject, where, statement.title, options)]
        elif options.is_valid:
            records += self.logs.read(statement, options.values)
            self.rows_read[statement.span] = [record.where for record in records if record]
        self.tests += [record for record in records if isinstance(record, Test)]
        self.inspections += [record for record in records if isinstance(record, Inspection)]
        self.lifetimes += [record for record in records if isinstance(record, Lifetime)]
        self.exposures += [record for record in records if isinstance(record, Exposure)]
        may_have_age = statement.keyword != "test" or "age" in options.given
        if may_have_age and Findings(self._findings[earlier_findings:]).failed:
            self.are_whole = False

    def _inspection(self, subject: Ref, where: Span, title: str, options: Options) -> Inspection | None:
        is_component = self._names.resolves(subject, ("component",), "a component")
        if not options.is_valid:
            return None
        inspection = Inspection(subject.name, where, title=title, **options.values)
        self._findings += count_mistakes(inspection, options.given.get("failures", where))
        return inspection if is_component else None

    def _lifetime(self, subject: Ref, where: Span, title: str, options: Options) -> Lifetime | None:
        """Read a `lifetime` as the interval that contains the failure, which has no end for a unit that survived."""
        failed, survived = options.values["failed"], options.values["survived"]
        if not self._names.resolves(subject, ("component",), "a component") or not options.is_valid:
            return None
        if (failed is None) == (survived is None):
            hint = "for a failure between two ages, write `failed = (300 hours, 400 hours)`"
            self._findings.append(
                error("conflicting-keys", where, "a `lifetime` takes either `failed` or `survived`", hint)
            )
            return None
        since, until = failed or (survived, math.inf)
        lifetime = Lifetime(
            subject.name, where, since, until, options.values["count"], title, options.values["stored_at"]
        )
        try:
            return lifetime.entering_at(options.values["entered"])
        except ValueError as problem:
            self._findings.append(error("value", options.given["entered"], *problem.args))
            return None

    def _exposure(self, subject: Ref, where: Span, title: str, options: Options) -> Exposure | None:
        is_component = self._names.resolves(subject, ("component",), "a component")
        if not is_component or not options.is_valid:
            return None
        return Exposure(subject.name, where, title=title, **options.values)

    def _test(self, subject: Ref, where: Span, title: str, options: Options) -> Test | None:
        """Read a `test`, and check its counts and the names of the parts that it blames or lists."""
        values = options.values
        worked, failed, suspects = values["parts_worked"], values["parts_failed"], values["suspects"]
        mentioned = [subject, *(part for part, _ in (*values["blame"], *failed)), *worked, *suspects]
        # A list, and not a generator, so that every unknown name is reported.
        resolved = [self._names.resolves(ref) for ref in mentioned]
        if not options.is_valid:
            return None
        test = Test(
            subject.name,
            where,
            values["trials"],
            values["failures"],
            values["fixed"],
            values["weight"].value,
            values["kind"],
            tuple(Blame(part.name, failures, part.span) for part, failures in values["blame"]),
            title,
            values["age"],
            values["lot"],
            values["date"],
            values["effectiveness"].value,
            stored_at=values["stored_at"],
            duration=values["duration"],
        )
        self._findings += count_mistakes(test, options.given.get("failures", where))
        if worked or failed or suspects:
            with self._findings:
                seen, seen_at = combine_part_lists(worked, failed, suspects)
                test = test._replace(seen=seen, seen_at=seen_at)
        return test if all(resolved) else None
