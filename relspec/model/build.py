"""This module turns statements into a checked model, and reports every mistake that it finds on the way.

Reading continues after a mistake, so that one run reports them all. The name whose statement had the mistake is
recorded as *invalid*, and errors that would only follow from it are not reported.
"""

from __future__ import annotations

import gc
from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import networkx as nx

from relspec.diagnostics import Diagnostic, Findings, Source, Span, error, with_added_subjects
from relspec.files.disk import Files, Snapshot
from relspec.model.analyses import KINDS, read_analysis
from relspec.model.analyses.with_limits import with_measurements
from relspec.model.analysis import Analysis
from relspec.model.checks import records as record_checks
from relspec.model.checks.no_ageing import no_ageing
from relspec.model.checks.partial_reports import partial_reports
from relspec.model.checks.priors import opinion_warnings, value_mistakes
from relspec.model.checks.storage import storage_mistakes
from relspec.model.keys import values as v
from relspec.model.keys.statements import STATEMENTS
from relspec.model.logs.tables import TableReader, UnusableColumns
from relspec.model.model import Model
from relspec.model.reading.constants import with_written_constants
from relspec.model.reading.designs import design_with_name, read_design
from relspec.model.reading.lets import Lets
from relspec.model.reading.like_assemblies import read_like_assembly, resolve_like_assemblies
from relspec.model.reading.lives import life_mistakes
from relspec.model.reading.names import NODE_KEYWORDS, Names
from relspec.model.reading.notes import read_notes
from relspec.model.reading.records import RecordReader
from relspec.model.reading.replacements import replace_lets, replace_settings
from relspec.model.reading.requirements import read_requirement, requirement_mistakes
from relspec.model.reading.sources import Sources
from relspec.model.reading.structures import PLACEHOLDER, StructureReader
from relspec.model.structure import units
from relspec.model.structure.expressions import Copies, Ref
from relspec.model.structure.graph import cycle_text, cycles, inputs_first, reached_from, structure_graph
from relspec.model.structure.sharing import has_sharing, with_sharing_resolved
from relspec.model.types import Design, Node, Settings
from relspec.syntax import tree

_RECORD_KEYWORDS = ("test", "inspection", "tests", "inspections", "lifetime", "lifetimes", "exposure", "opinion")


def build_model(
    path: str,
    files: Files,
    values: Mapping[str, str] | None = None,
    *,
    optional: Container[str] = (),
    settings: Mapping[str, str] | None = None,
) -> Model:
    """Read the model file at `path`, with the files and tables that it names, and return the checked model.

    `values` replaces the values of `let` statements, and `settings` those of keys of the `model` statement. Both map
    names to text in the language. The model must have a `let` for each of the `values` that is not `optional`.

    If there is any error, raise `ModelError` with all the diagnostics. Otherwise the warnings are in `Model.warnings`.
    """
    files = Snapshot(files)
    unusable: UnusableColumns = {}
    while True:
        findings = Findings()
        sources = Sources(files, findings)
        with _garbage_collection_suspended():
            sources.load(path)
            set_values = replace_lets(sources, values or {}, optional, findings)
            replace_settings(sources, settings or {}, findings)
            lets = Lets(sources.statements, sources.unreadable, findings)
            sources.statements = list(map(lets.substitute_values, sources.statements))
            builder = _Builder(path, sources, lets, findings)
            model = builder.build(unusable)
        # A table's optional column may cause an error at any stage. The model is then read again without that column.
        if not findings.failed or not builder.tables.add_unusable_columns():
            break
    findings = Findings(lets.explained(findings))
    findings.raise_errors()

    def read_again(more_values: Mapping[str, str], more_settings: Mapping[str, str]) -> Model:
        all_values, all_settings = {**(values or {}), **more_values}, {**(settings or {}), **more_settings}
        return build_model(path, files, all_values, optional=optional, settings=all_settings)

    model = with_written_constants(model, sources.statements)
    return replace(
        model, inputs=sources.inputs, warnings=findings.in_order(), set_values=set_values, read_again=read_again
    )


@contextmanager
def _garbage_collection_suspended() -> Iterator[None]:
    """Suspend garbage collection.

    Reading creates millions of objects and no garbage, and searching for garbage would take a third of the time.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Builder:
    """The builder reads the statements of one model, kind by kind, and then runs the checks on the result."""

    def __init__(self, path: str, sources: Sources, lets: Lets, findings: Findings) -> None:
        self.sources = sources
        self.findings = findings
        # Diagnostics about the model as a whole point here.
        self.start_of_file = Span(Source(path, ""), 0, 0)
        self.names = Names(sources.statements, sources.unreadable, findings)
        self.settings = self._settings()
        self.lets = lets.read(self.settings.time_unit)
        self.designs: dict[str, Design] = {}
        self.nodes: dict[str, Node] = {}
        # Names whose statements had mistakes. Nothing that would follow from those mistakes is reported.
        self.invalid_names = set(sources.unreadable)

    def _statements(self, *keywords: str) -> list[tree.Statement]:
        """Return the statements that have one of the keywords, in the order written."""
        return [statement for statement in self.sources.statements if statement.keyword in keywords]

    def _options(self, statement: tree.Statement) -> v.Options:
        """Read the keys in the block of a statement."""
        return v.read_block(statement, STATEMENTS[statement.keyword], self.settings.time_unit, self.findings)

    def build(self, unusable: UnusableColumns) -> Model:
        """Return the model. It is incomplete if any error was added to the findings."""
        graph = self._read_nodes()
        order = self._order_nodes(graph)
        if any(map(has_sharing, self.nodes.values())):
            valid = [name for name in order if name not in self.invalid_names]
            self.nodes = with_sharing_resolved(self.nodes, graph, valid, self.findings)
            graph = structure_graph(self.nodes)
        tables = self.tables = TableReader(
            self.nodes, graph, self.names, self.sources, self.settings, self.findings, unusable
        )
        records = RecordReader(tables, self.designs, self.names)
        for statement in self._statements(*_RECORD_KEYWORDS):
            records.read(statement)
        records.logs.finish()
        analyses = self._analyses(tables)
        requirements = tuple(
            requirement
            for statement in self._statements("require")
            if (requirement := read_requirement(statement, self.settings, self.names, self.findings))
        )
        model = Model(
            self.settings,
            self.designs,
            self.nodes,
            graph,
            order,
            tests=tuple(records.tests),
            inspections=tuple(records.inspections),
            requirements=requirements,
            analyses=analyses,
            lifetimes=tuple(records.lifetimes),
            exposures=tuple(records.exposures),
            opinions=tuple(records.opinions),
            lets=self.lets,
            notes=tuple(read_notes(self.sources.statements, records.rows_read)),
        )
        model = with_measurements(model)
        self._check(model, records.are_whole)
        return replace(model, tables=tuple(tables.accounts))

    def _order_nodes(self, graph: nx.DiGraph) -> tuple[str, ...]:
        """Return the nodes with each one after its inputs, leaving out those that a cycle makes impossible to order.

        Report each cycle, and mark as invalid every node that was left out or that contains an invalid node.
        """
        order = inputs_first(graph)
        for cycle in cycles(graph) if len(order) < len(graph) else ():
            message = f"`{cycle[0]}` contains itself: {cycle_text(cycle)}"
            hint = "an assembly cannot be one of its own parts"
            self.findings.append(error("cycle", self.nodes[cycle[0]].span, message, hint))
        self.invalid_names |= self.nodes.keys() - set(order)
        if self.invalid_names:
            invalid_nodes = [name for name, node in self.nodes.items() if {name, node.design} & self.invalid_names]
            self.invalid_names |= reached_from(graph.reverse(copy=False), invalid_nodes)
        return order

    def _check(self, model: Model, all_records_were_read: bool) -> None:
        """Add the errors that involve several statements to the findings and, if there is no error, the warnings."""
        invalid_names, findings = frozenset(self.invalid_names), self.findings
        findings += record_checks.evidence_mistakes(model, invalid_names)
        # If the structure of a tested node has a mistake, the node may have been meant to contain any part.
        all_records_were_read &= not any(test.age and test.node in invalid_names for test in model.tests)
        findings += life_mistakes(model, invalid_names, all_records_were_read)
        findings += value_mistakes(model)
        size_errors: list[Diagnostic] = []
        is_acyclic = len(model.order) == len(model.nodes)
        if is_acyclic:
            findings += storage_mistakes(model, invalid_names)
            size_errors = list(units.too_many_units(model))
        findings += size_errors
        if not size_errors:
            for analysis in model.analyses.values():
                if analysis.target not in invalid_names:
                    findings += analysis.mistakes(model, invalid_names)
            findings += requirement_mistakes(model, invalid_names)
        if not findings.failed and not model.nodes:
            hint = "declare at least one, as in `component valve`"
            findings.append(error("empty", self.start_of_file, "the model has no components", hint))
        if not findings.failed:
            findings += [*units.ineffective_common_cause_warnings(model), *units.copied_shared_parts(model)]
            findings += [*record_checks.no_evidence(model), *no_ageing(model), *partial_reports(model)]
            findings += [*record_checks.no_running(model), *opinion_warnings(model)]

    def _settings(self) -> Settings:
        """Read the `model` statement, or return the default settings if there is none."""
        first, *others = self._statements("model") or [tree.Statement("model", self.start_of_file)]
        for other in others:
            related = [("the first", first.span)]
            self.findings.append(
                error(
                    "defined-twice",
                    other.span,
                    "a file can have only one `model` statement",
                    "merge the two statements",
                    related,
                )
            )
        # The block is read twice, because `time_unit` must be known before `at` can be converted to it.
        time_unit = v.read_block(first, STATEMENTS["model"], "years", Findings()).values["time_unit"]
        return Settings(first.title, **v.read_block(first, STATEMENTS["model"], time_unit, self.findings).values)

    def _read_nodes(self) -> nx.DiGraph:
        """Read the components, assemblies and systems into `nodes` and `designs`, and return the structure graph."""
        reader = StructureReader(self.names, self.findings)
        # For each component that is declared `like` another, the name of that other one.
        originals: dict[str, str] = {}
        like_assemblies: dict[str, Copies] = {}
        for statement in self._statements(*NODE_KEYWORDS):
            # A name that is declared twice belongs to only one of its statements.
            owned = [(name, title) for name, title in statement.declared if self.names.owns(name)]
            if statement.value is not None:
                first_new = len(self.findings)
                structure, is_valid = reader.read(statement.value)
                names = [name.text for name, _ in owned]
                new_findings = self.findings[first_new:]
                self.findings[first_new:] = [with_added_subjects(each, names) for each in new_findings]
                for name, title in owned:
                    self.nodes[name.text] = Node(name.text, statement.keyword, title, name.span, "", structure)
            elif statement.keyword != "component":
                copy = read_like_assembly(statement, self.names, reader, self.findings)
                is_valid = copy is not None
                for name, title in owned:
                    self.nodes[name.text] = Node(name.text, statement.keyword, title, name.span, "", PLACEHOLDER)
                    if copy:
                        like_assemblies[name.text] = copy
            else:
                design, is_valid = self._design(statement)
                for name, title in owned:
                    self.nodes[name.text] = Node(name.text, "component", title, name.span, name.text)
                    self.designs[name.text] = design_with_name(design, name.text, name.span)
                    if statement.subject and is_valid:
                        originals[name.text] = statement.subject.text
            if not is_valid:
                self.invalid_names.update(name.text for name, _ in owned)
        self._resolve_like_units(originals)
        self.invalid_names |= resolve_like_assemblies(self.nodes, like_assemblies, self.invalid_names, self.findings)
        return structure_graph(self.nodes)

    def _design(self, statement: tree.Statement) -> tuple[Design, bool]:
        """Return the unnamed design that a `component` statement describes, and whether the statement is valid."""
        default_design = Design("", statement.span)
        if statement.subject is not None:
            is_valid = self.names.resolves(Ref(*statement.subject), ("component",), "a component")
            entries = statement.block.entries if statement.block else ()
            if design_entries := [entry for entry in entries if entry.key.text != v.NOTE]:
                message = f"a unit that is `like {statement.subject.text}` takes all its properties from that component"
                hint = f"set this on `{statement.subject.text}`, or remove `like` to declare a different component"
                self.findings.append(error("unknown-key", design_entries[0].span, message, hint))
            elif entries:
                # This checks the note.
                self._options(statement)
            return default_design, is_valid
        if statement.block is None:
            return default_design, True
        return read_design(self._options(statement), statement.span, self.settings, self.findings)

    def _resolve_like_units(self, originals: dict[str, str]) -> None:
        """Give each `like` unit the design at the end of its chain of `like` declarations, and report any cycle.

        `originals` maps each such unit to the component that it names. It is emptied as the chains are resolved.
        """
        like_graph = {name: [original] if original in originals else [] for name, original in originals.items()}
        for cycle in cycles(like_graph):
            message = f"`{cycle[0]}` is like itself: {cycle_text(cycle)}"
            self.findings.append(
                error("cycle", self.nodes[cycle[0]].span, message, "one of them must be declared without `like`")
            )
        for name in list(originals):
            chain: dict[str, None] = {}
            while name in originals and name not in chain:
                chain[name] = None
                name = originals[name]
            design = self.nodes[name].design
            if name in chain:
                self.invalid_names.add(design)
            for unit in chain:
                del originals[unit]
                if unit != design:
                    self.nodes[unit] = self.nodes[unit]._replace(design=design)
                    del self.designs[unit]

    def _analyses(self, tables: TableReader) -> dict[str, Analysis]:
        """Read the analyses, and return the valid ones by name."""
        analyses = {}
        for statement in self._statements(*KINDS):
            name = statement.declared[0][0]
            analysis = read_analysis(statement, self.settings, self.names, tables)
            if analysis is None:
                self.invalid_names.add(name.text)
            elif self.names.owns(name):
                analyses[name.text] = analysis
        return analyses
