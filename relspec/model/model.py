"""This module defines the checked model, and the questions that later stages ask about its structure and records.

A node is *below* the assemblies that contain it. A *pool* is a name under which records are collected: all units of one
design share a pool, and each assembly has its own. A *whole use* is a trial in which every running part ran for its
full `duration`, and a *short* test is one that was stopped earlier. `types.py` defines nodes, designs and p.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count

import networkx as nx

from relspec.diagnostics import Diagnostic, Location, Span
from relspec.model.analysis import Analysis, AnalysisKind
from relspec.model.evidence import common_form
from relspec.model.evidence.common_form import Evidence
from relspec.model.evidence.records import Counts, Exposure, Inspection, Lifetime, Opinion, Record, Test
from relspec.model.structure.expressions import has_negation
from relspec.model.structure.graph import reached_from
from relspec.model.types import (
    Design,
    InputFile,
    Let,
    Life,
    Node,
    Note,
    Requirement,
    Settings,
    TableAccount,
    UnknownValue,
    Written,
)
from relspec.quantities.times import WHOLE_USE, RunTime


def _start_of(where: Location) -> Location:
    """Return the same location for all spans that start with one statement's keyword, wherever they end."""
    return where._replace(end=where.start) if isinstance(where, Span) else where


@dataclass(frozen=True)
class Model:
    """In a checked model every name is defined, every value is in range, and every time is in the `time_unit`."""

    settings: Settings
    designs: Mapping[str, Design]
    nodes: Mapping[str, Node]
    # There is an edge from each assembly to each node that it names.
    graph: nx.DiGraph
    # The names of all nodes, with each one after its inputs.
    order: tuple[str, ...]
    tests: tuple[Test, ...] = ()
    inspections: tuple[Inspection, ...] = ()
    requirements: tuple[Requirement, ...] = ()
    analyses: Mapping[str, Analysis] = field(default_factory=dict)
    inputs: tuple[InputFile, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()
    tables: tuple[TableAccount, ...] = ()
    lifetimes: tuple[Lifetime, ...] = ()
    exposures: tuple[Exposure, ...] = ()
    opinions: tuple[Opinion, ...] = ()
    lets: Mapping[str, Let] = field(default_factory=dict)
    # By component or drift, key of its block, and parameter within that key's value (or "").
    written: Mapping[tuple[str, str, str], Written] = field(default_factory=dict)
    # The `let` statements whose numbers are used in any place that `written` does not list.
    lets_used_elsewhere: frozenset[str] = frozenset()
    # The text that replaced the value of each of some `let` statements, from `--set` or from Python's `values`.
    set_values: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    # Builds the model again from the files as they were read, with further values of `let` statements and of settings.
    read_again: Callable[[Mapping[str, str], Mapping[str, str]], Model] | None = field(default=None, compare=False)

    @cached_property
    def rank(self) -> dict[str, int]:
        """The position of each node in `order`."""
        return {name: index for index, name in enumerate(self.order)}

    @cached_property
    def tops(self) -> tuple[str, ...]:
        """The nodes that are not part of any assembly."""
        return tuple(name for name, users in self.graph.in_degree if not users)

    @cached_property
    def systems(self) -> tuple[str, ...]:
        """The nodes that are declared with the keyword `system`."""
        return tuple(name for name, node in self.nodes.items() if node.kind == "system")

    def parts(self, name: str) -> list[str]:
        """Return the nodes that an assembly names directly, in the order written."""
        return list(self.graph.successors(name))

    def below(self, name: str) -> list[str]:
        """Return a node, followed by everything that it contains at any depth, in the order written."""
        return list(nx.dfs_preorder_nodes(self.graph, name))

    def below_any(self, names: Iterable[str]) -> set[str]:
        """Return these nodes and everything that they contain at any depth."""
        return reached_from(self.graph, names)

    def above_any(self, names: Iterable[str]) -> set[str]:
        """Return these nodes and every assembly that contains any of them at any depth."""
        return reached_from(self.graph.reverse(copy=False), names)

    def designs_below(self, name: str) -> list[str]:
        """Return the designs of the components at or below a node, each once, in the order written."""
        return list(dict.fromkeys(design for part in self.below(name) if (design := self.nodes[part].design)))

    def designs_below_any(self, names: Iterable[str]) -> set[str]:
        """Return the designs of the components at or below any of these nodes."""
        return {design for part in self.below_any(names) if (design := self.nodes[part].design)}

    def shared_within(self, name: str) -> set[str]:
        """Return the nodes that appear in more than one place within a node, as the same physical item."""
        inside = self.graph.subgraph(self.below(name))
        return {part for part, uses in inside.in_degree(weight="uses") if uses > 1}

    def has_negation(self, name: str) -> bool:
        """Return whether there is a `not` in the structure of a node, at any depth."""
        return any(has_negation(self.nodes[part].structure) for part in self.below(name))

    @cached_property
    def ageing(self) -> set[str]:
        """The components that have a `life`, and the assemblies that contain one."""
        aged = [name for name, node in self.nodes.items() if node.design and self.designs[node.design].life]
        return self.above_any(aged)

    @cached_property
    def longest_run(self) -> dict[str, float]:
        """The longest `duration` within each node that is, or contains, a running part."""
        longest = {
            name: time
            for name, node in self.nodes.items()
            if node.design and (time := self.designs[node.design].duration)
        }
        for name in self.order if longest else ():
            if times := [longest[part] for part in self.parts(name) if part in longest]:
                longest[name] = max(times)
        return longest

    def run_time(self, test: Test) -> RunTime:
        """Return how long the running parts ran in a test.

        The `duration` of a component's test is the time for which it ran. That of an assembly's test is only an upper
        limit, because each part stops at the end of its own duration.
        """
        if test.duration is None or test.node not in self.longest_run:
            return WHOLE_USE
        fraction_of_use = test.duration / self.longest_run[test.node]
        is_cap = not self.nodes[test.node].design
        if abs(fraction_of_use - 1) < 1e-9 or (is_cap and fraction_of_use > 1):
            return WHOLE_USE
        return RunTime(test.duration, is_cap)

    def is_short(self, test: Test) -> bool:
        """Return whether a test was stopped before the end of a whole use."""
        return test.duration is not None and test.duration < self.longest_run.get(test.node, 0.0) * (1 - 1e-9)

    def is_uncertain_when_new(self, design: str) -> bool:
        """Return whether a test of a new unit can change the posterior of a design."""
        return not self.designs[design].is_known_when_new or bool(self.designs[design].measurements)

    @cached_property
    def uncertain_causes(self) -> dict[str, Life]:
        """The distribution of each common cause that has one, by design."""
        return {name: design.uncertain_cause for name, design in self.designs.items() if design.uncertain_cause}

    @cached_property
    def unknown_values(self) -> dict[str, UnknownValue]:
        """The values that have a stated distribution, by name, each with the designs that use it."""
        values = {
            name: UnknownValue(let.uncertain.prior, let.uncertain, let.span, ())
            for name, let in self.lets.items()
            if let.uncertain and let.uncertain.name == name
        }
        for design in self.designs.values():
            for life in filter(None, (*design.life_models, design.uncertain_cause)):
                for use in life.life_model.uncertain_values.values():
                    value = values.get(use.name, UnknownValue(use.prior, use, life.span, ()))
                    # The uses of one design are consecutive, so only the last name can be a repeat.
                    is_listed = value.designs[-1:] == (design.name,)
                    values[use.name] = value._replace(
                        prior=value.prior.within(use.prior.low, use.prior.high),
                        designs=value.designs if is_listed else (*value.designs, design.name),
                    )
        return values

    def analyses_of(self, kind: type[AnalysisKind]) -> list[AnalysisKind]:
        """Return the analyses of one kind, in the order written."""
        return [analysis for analysis in self.analyses.values() if isinstance(analysis, kind)]

    @cached_property
    def titles(self) -> dict[str, str]:
        """The title of each node and analysis whose title is not blank and differs from its name."""
        named: list[Node | Analysis] = [*self.nodes.values(), *self.analyses.values()]
        return {each.name: each.title for each in named if each.title.strip() and each.title != each.name}

    @cached_property
    def _note_texts(self) -> dict[object, str]:
        """The text of each note, by each name that its statement declares and by each place that it covers."""
        texts: dict[object, str] = {}
        for note in self.notes:
            names = note.subjects if note.declares_subjects else ()
            texts |= dict.fromkeys((*names, _start_of(note.span), *note.rows), note.text)
        return texts

    def note_on(self, name: str) -> str:
        """Return the author's note on a component or an analysis, or an empty string if it has none."""
        return self._note_texts.get(name, "")

    def note_at(self, where: Location) -> str:
        """Return the author's note on the requirement, opinion or record at a place, or an empty string."""
        return self._note_texts.get(_start_of(where), "") if self.notes else ""

    def note_of(self, record: Evidence) -> str:
        """Return the author's note on a record, which is that of its statement, its log or its analysis."""
        return self.note_on(record.labels.analysis) if record.labels.analysis else self.note_at(record.where)

    def free_name(self, stem: str) -> str:
        """Return an unused name for a suggested statement: `stem`, or else `stem_1`, `stem_2` and so on."""
        candidates = (f"{stem}_{number}" if number else stem for number in count())
        taken = (self.nodes, self.analyses, self.lets)
        return next(name for name in candidates if not any(name in names for names in taken))

    def pool(self, name: str) -> str:
        """Return the name under which a node's records are collected: its design, or the original assembly."""
        return self.nodes[name].like or self.source(name)

    def source(self, name: str) -> str:
        """Return the name of a node's input to a circuit in which it is one unit: its design, or else its own name."""
        return self.nodes[name].design or name

    @cached_property
    def shared_by_copies(self) -> frozenset[str]:
        """The nodes that some copies share, and that therefore make those copies depend on each other."""
        return frozenset(part for _, part, is_shared in self.graph.edges(data="shared") if is_shared)

    @cached_property
    def _tests_by_pool(self) -> dict[str, list[Test]]:
        pools: dict[str, list[Test]] = {}
        for test in self.tests:
            pools.setdefault(self.pool(test.node), []).append(test)
        return pools

    def tests_of(self, name: str) -> list[Test]:
        """Return the tests of a node itself, and of the other units of its design or assembly."""
        return self._tests_by_pool.get(self.pool(name), [])

    def whole_uses_of(self, name: str) -> list[Test]:
        """Return the tests of a node as the methods that only count trials must see them.

        The passes of a short test are left out, because they do not show that a whole use would have passed. Its
        failures are kept, because a whole use would have failed too.
        """
        if name not in self.longest_run:
            return self.tests_of(name)
        uses = (test.only_failures() if self.is_short(test) else test for test in self.tests_of(name))
        return [test for test in uses if test.trials]

    def counts(self, name: str) -> Counts:
        """Return the weighted trials and failures in the whole uses of a node."""
        return Counts.of(self.whole_uses_of(name))

    @cached_property
    def _inspections_by_design(self) -> dict[str, list[Inspection]]:
        designs: dict[str, list[Inspection]] = {}
        for inspection in self.inspections:
            designs.setdefault(self.nodes[inspection.node].design, []).append(inspection)
        return designs

    def inspections_of(self, design: str) -> list[Inspection]:
        """Return the inspections of all units of a design."""
        return self._inspections_by_design.get(design, [])

    @property
    def records(self) -> tuple[Record, ...]:
        """All tests, inspections and lifetimes, which are the records that have an age."""
        return (*self.tests, *self.inspections, *self.lifetimes)

    @cached_property
    def _lifetimes_by_design(self) -> dict[str, list[Lifetime]]:
        designs: dict[str, list[Lifetime]] = {}
        for lifetime in self.lifetimes:
            designs.setdefault(self.nodes[lifetime.node].design, []).append(lifetime)
        return designs

    def lifetimes_of(self, design: str) -> list[Lifetime]:
        """Return the lifetimes of all units of a design."""
        return self._lifetimes_by_design.get(design, [])

    def exposures_of(self, design: str) -> list[Exposure]:
        """Return the exposures of all units of a design."""
        return [each for each in self.exposures if self.nodes[each.node].design == design]

    def life_data(self, design: str, of_running: bool) -> tuple[list[Inspection], list[Lifetime], list[Exposure]]:
        """Return the records that inform a design's running model if `of_running` is true, or else its storage life.

        Inspections always inform the storage life. If the design has both models, lifetimes inform the storage life and
        exposures inform the running model. If it has only one, they both inform that one.
        """
        has_life, has_running = bool(self.designs[design].life), bool(self.designs[design].running)
        return (
            [] if of_running else self.inspections_of(design),
            self.lifetimes_of(design) if of_running != has_life else [],
            self.exposures_of(design) if of_running == has_running else [],
        )

    @cached_property
    def evidence(self) -> tuple[Evidence, ...]:
        """Every record in the common form, including the data of the analyses. Opinions are not evidence."""
        return (
            *(common_form.of_test(test, self.run_time(test)) for test in self.tests),
            *map(common_form.of_inspection, self.inspections),
            *map(common_form.of_lifetime, self.lifetimes),
            *map(common_form.of_exposure, self.exposures),
            *(record for analysis in self.analyses.values() for record in analysis.evidence()),
        )

    @cached_property
    def _evidence_by_pool(self) -> dict[str, list[Evidence]]:
        pools: dict[str, list[Evidence]] = {}
        for record in self.evidence:
            pools.setdefault(self.pool(record.node), []).append(record)
        return pools

    def evidence_of(self, name: str) -> list[Evidence]:
        """Return the records of a node itself, and of the other units of its design, in the common form."""
        return self._evidence_by_pool.get(self.pool(name), [])

    def has_life_data(self, design: str) -> bool:
        """Return whether a design has any inspection, lifetime or exposure."""
        return bool(self.inspections_of(design) or self.lifetimes_of(design) or self.exposures_of(design))

    @cached_property
    def oldest_by_storage(self) -> dict[str, dict[float, float]]:
        """The greatest age on record, by design and then by storage temperature.

        A record of an assembly counts for every design in it. Records of new units are left out, so a design that has
        no others has no entry.
        """
        by_node: dict[tuple[str, float], float] = {}
        for record in self.records:
            if record.trials and record.age > by_node.get((record.node, record.stored_at), 0.0):
                by_node[record.node, record.stored_at] = record.age
        oldest: dict[str, dict[float, float]] = {}
        for node, stored_at in sorted(by_node, key=by_node.__getitem__):
            for design in self.designs_below(node):
                oldest.setdefault(design, {})[stored_at] = by_node[node, stored_at]
        return oldest

    @cached_property
    def unrecorded_lives(self) -> dict[str, Life]:
        """The `life` of each design that needs records to set its prior, and has no record of an aged unit."""
        return {
            name: design.life
            for name, design in self.designs.items()
            if design.life and design.life.life_model.needs_anchor and name not in self.oldest_by_storage
            # Exposures have no age, but they are enough to fit the `life` unless a `running` model takes them.
            if design.running or not self.exposures_of(name)
        }
