"""This module reads the structure of an assembly or a system from the syntax tree, and checks it.

A structure is an expression of names, copies such as `2 * pump`, and gates such as `series(…)`. Reading continues
after a mistake, so that all the mistakes in a structure are reported together.
"""

from __future__ import annotations

import networkx as nx

from relspec.diagnostics import Findings, Span, error, listing, suggestion, warning
from relspec.model.keys.statements import SHARING_KEYS
from relspec.model.keys.values import Options, read_entries
from relspec.model.reading.names import Names
from relspec.model.structure.expressions import ENTRY, EXIT, MAX_UNITS, Copies, Gate, Ref, Structure, width
from relspec.syntax import tree
from relspec.syntax.mistakes import FAULT_TREE_GATE_HINTS

# The kinds of gate, each with its description for hints and for the editor.
GATES = {
    "series": "works when all of its inputs work",
    "parallel": "works when at least one of its inputs works",
    "vote": "`vote(k, …)` works when at least k of its inputs work",
    "not": "works when its input fails",
    "network": "works when a path of working nodes leads from `in` to `out`",
}
COPIES = "copies"
_COPIES_EXAMPLE = "copies(8, hold_down, sharing = [circuit])"
COPIES_DESCRIPTION = f"separate copies that may have some parts in common, as in `{_COPIES_EXAMPLE}`"
_STANDBY_HINT = "for one demand, a standby unit and its switch are `parallel(primary, series(switch, backup))`"
# This takes the place of a part that could not be read, so that the rest of the structure is still checked.
PLACEHOLDER = Gate("series", ())


class StructureReader:
    """The reader converts structures one at a time, and adds their errors and warnings to `findings`."""

    def __init__(self, names: Names, findings: Findings) -> None:
        self._names = names
        self._findings = findings
        self._is_valid = True

    def read(self, value: tree.Value) -> tuple[Structure, bool]:
        """Return a structure, and whether it was read without errors."""
        self._is_valid = True
        return self._single(value), self._is_valid

    def _refuse(self, where: Span, message: str, hint: str = "", code: str = "structure") -> Structure:
        """Report an error, mark the structure as invalid, and return a placeholder for the faulty part."""
        self._findings.append(error(code, where, message, hint))
        self._is_valid = False
        return PLACEHOLDER

    def _single(self, value: tree.Value | tree.Entry) -> Structure:
        """Read a structure in a place that takes exactly one item, so that bare copies are an error."""
        structure = self._part(value)
        if width(structure) > 1:
            hint = f"state how they combine, as in `series({value.span.text})` or `parallel({value.span.text})`"
            self._refuse(value.span, "these copies are several units, but one structure is needed here", hint)
        return structure

    def _part(self, value: tree.Value | tree.Entry) -> Structure:
        """Read a name, copies or a gate."""
        if isinstance(value, tree.Name):
            return self._name(Ref(*value))
        if isinstance(value, tree.Copies):
            return self._copies(value.number, value.of, value.span)
        if isinstance(value, tree.Call):
            return self._copies_call(value) if value.function.text == COPIES else self._gate(value)
        hint = f"use a name, copies such as `2 * pump`, or {listing(GATES, 'or')}"
        if isinstance(value, tree.Path):
            hint = "arrows can be used only inside `network( )`"
        return self._refuse(value.span, f"`{value.span.text[:60]}` is not a structure", hint)

    def _name(self, ref: Ref) -> Structure:
        """Read a reference to a node."""
        if not self._names.resolves(ref, wanted="a component or an assembly"):
            self._is_valid = False
            return PLACEHOLDER
        return ref

    def _copies(self, written_number: tree.Value, copied: tree.Value, where: Span) -> Structure:
        """Read copies, such as `2 * pump`."""
        number = self._whole_number(written_number, "the number of copies")
        if number > MAX_UNITS:
            return self._refuse(where, f"a model can have at most {MAX_UNITS:,} units", code="limit")
        return Copies(number, self._single(copied), where)

    def _copies_call(self, call: tree.Call) -> Structure:
        """Read `copies(n, x)`, which may be followed by `sharing = [a, b]`."""
        match call.arguments:
            case (number, copied, *entries) if (
                not isinstance(number, tree.Entry)
                and not isinstance(copied, tree.Entry)
                and all(isinstance(entry, tree.Entry) for entry in entries)
            ):
                copies = self._copies(number, copied, call.span)
            case _:
                return self._refuse(
                    call.span, "`copies` takes a number and one structure", f"for example, `{_COPIES_EXAMPLE}`"
                )
        named = tuple(entry for entry in entries if isinstance(entry, tree.Entry))
        options = read_entries(named, SHARING_KEYS, "`copies`", call.function.span, "", self._findings)
        sharing = self.shared_parts(options)
        if sharing is None:
            self._is_valid = False
        return copies._replace(sharing=sharing) if sharing and isinstance(copies, Copies) else copies

    def shared_parts(self, options: Options) -> tuple[Ref, ...] | None:
        """Return the nodes in a `sharing` key, or None if it has a mistake."""
        # This is a list, so that every unknown name is reported.
        resolved = [self._names.resolves(ref, wanted="a component or an assembly") for ref in options.values["sharing"]]
        return tuple(options.values["sharing"]) if options.is_valid and all(resolved) else None

    def _whole_number(self, value: tree.Value, what: str) -> int:
        """Read a whole number of at least 1, or report that `what` must be one and return 1."""
        if isinstance(value, tree.Quantity) and not value.unit and value.amount == int(value.amount) >= 1:
            return int(value.amount)
        self._refuse(value.span, f"{what} must be a whole number of 1 or more, not `{value.span.text[:60]}`")
        return 1

    def _gate(self, call: tree.Call) -> Structure:
        """Read a gate with its inputs."""
        kind, arguments = call.function.text, call.arguments
        if kind not in GATES:
            hint = suggestion(kind, [*GATES, COPIES], f"the structures are {listing(GATES)}")
            return self._refuse(
                call.function.span,
                f"`{kind}` is not a kind of structure",
                _STANDBY_HINT if kind.lower() == "standby" else FAULT_TREE_GATE_HINTS.get(kind.lower(), hint),
            )
        if not arguments:
            return self._refuse(call.span, f"`{kind}` has no inputs", f"`{kind}` {GATES[kind]}")
        if kind == "network":
            return self._network(call)
        if kind == "not":
            if len(arguments) > 1:
                return self._refuse(call.span, "`not` takes one input", "combine them with `series` or `parallel`")
            return Gate(kind, (self._single(arguments[0]),))
        if kind != "series":
            self._warn_of_repeats(arguments)
        if kind != "vote":
            return Gate(kind, tuple(map(self._part, arguments)))
        first = arguments[0]
        if not isinstance(first, tree.Quantity):
            return self._refuse(
                first.span,
                "the first argument of `vote` must be the number of inputs that must work",
                "for example, `vote(2, a, b, c)`",
            )
        need = self._whole_number(first, "the number that must work")
        inputs = tuple(map(self._part, arguments[1:]))
        available = sum(map(width, inputs))
        if need > available and self._is_valid:
            message = f"this vote needs {need} inputs to work, but has only {available}"
            self._refuse(first.span, message, "the first argument is the number of inputs that must work")
        return Gate(kind, inputs, need)

    def _warn_of_repeats(self, arguments: tuple[tree.Value | tree.Entry, ...]) -> None:
        """Warn of the first name that is repeated among the inputs of a redundant gate."""
        earlier_names: set[str] = set()
        for name in arguments:
            if not isinstance(name, tree.Name):
                continue
            if name.text in earlier_names:
                message = f"`{name.text}` appears here twice, but it is one physical unit, so it gives no redundancy"
                hint = f"for two units, write `2 * {name.text}`"
                self._findings.append(warning("repeated-input", name.span, message, hint))
                return
            earlier_names.add(name.text)

    def _network(self, call: tree.Call) -> Structure:
        """Read a network from its paths, such as `in -> a <-> b -> out`, whose items are called stops."""
        inputs: list[Structure] = []
        spans: list[Span] = []
        vertex_of = {"in": ENTRY, "out": EXIT}
        # A dictionary serves as an ordered set.
        links: dict[tuple[int, int], None] = {}
        for path in call.arguments:
            if not isinstance(path, tree.Path):
                self._refuse(
                    path.span, "a network consists of paths", "for example, `network(in -> a -> out, in -> b -> out)`"
                )
                continue
            vertices = []
            for stop in path.stops:
                # A name is the same vertex wherever it is written. Any other stop is a vertex of its own.
                key = stop.text if isinstance(stop, tree.Name) else f"#{stop.span.start}"
                if key not in vertex_of:
                    vertex_of[key] = len(inputs)
                    inputs.append(self._single(stop))
                    spans.append(stop.span)
                vertices.append(vertex_of[key])
            for arrow, both_ways in enumerate(path.both_ways):
                start, end = vertices[arrow : arrow + 2]
                where = path.stops[arrow].span.through(path.stops[arrow + 1].span)
                if {start, end} == {ENTRY, EXIT}:
                    self._refuse(where, "this joins `in` directly to `out`, so the network could never fail")
                elif not both_ways and (start == EXIT or end == ENTRY):
                    self._refuse(where, "a path cannot leave `out` or enter `in`", "reverse the arrow")
                directions = [(start, end), (end, start)] if both_ways else [(start, end)]
                for source, target in directions:
                    # A loop, a link out of `out` and a link into `in` can never help to connect the two ends.
                    if source != target and source != EXIT and target != ENTRY:
                        links[source, target] = None
        if self._is_valid:
            self._check_paths(call, list(links), spans)
        return Gate("network", tuple(inputs), 0, tuple(links))

    def _check_paths(self, call: tree.Call, links: list[tuple[int, int]], spans: list[Span]) -> None:
        """Report a network in which no path leads from `in` to `out`, or warn of each input that is on no such path.

        `spans` has the place of each input in the source.
        """
        graph = nx.DiGraph(links)
        graph.add_nodes_from((ENTRY, EXIT))
        reached = nx.descendants(graph, ENTRY)
        if EXIT not in reached:
            self._refuse(call.function.span, "no path leads from `in` to `out`", "check the direction of each arrow")
            return
        on_some_path = reached & nx.ancestors(graph, EXIT)
        for index, span in enumerate(spans):
            if index not in on_some_path:
                message = f"`{span.text}` is not on any path from `in` to `out`, so it has no effect"
                self._findings.append(warning("dead-end", span, message, "check whether a link is missing or reversed"))
