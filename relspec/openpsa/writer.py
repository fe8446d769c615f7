"""This module exports the systems of a model as Open-PSA fault trees.

The model is first converted to a Boolean formula over its physical units (see `circuit/formula.py`). A *literal*
identifies one node of that formula or its negation, and is true if that part works. The fault tree describes the
failure of each literal. Every copy of a component is a separate basic event, and gates contain no nested formulas.
"""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from xml.etree import ElementTree

from relspec.circuit.budget import DEFAULT_MEGABYTES, refusing_over_budget
from relspec.circuit.formula import Gate, Unit
from relspec.circuit.gates import template_of
from relspec.circuit.references import FALSE, TRUE, is_constant, is_negated, negated, reference_to, slot_of
from relspec.compiler.lowering import Lowering
from relspec.diagnostics import Diagnostic, listing, printable, warning
from relspec.model.analyses.with_data import DataSpec
from relspec.model.describe import set_values_text
from relspec.model.model import Model
from relspec.model.undetermined import undetermined
from relspec.openpsa.deviates import DeviateWriter, names_without_evidence
from relspec.openpsa.xml_names import XmlNames
from relspec.pipeline import run_model
from relspec.quantities.conditions import Condition

# A reference to a gate or an event: the tag of the XML element, and the name that it refers to.
Reference = tuple[str, str]


def export_model(
    model: Model, seed: int | None, threads: int | None, memory: int | None
) -> tuple[bytes, list[Diagnostic]]:
    """Return the XML of the model's systems as fault trees, and any warnings.

    If the model has no systems, its top nodes are exported. `memory` is a limit in megabytes. The model is run only
    if the failure probability of some design is not a stated number.
    """
    tops, megabytes = model.systems or model.tops, memory or DEFAULT_MEGABYTES
    for top in tops:
        if why := undetermined(model, top, Condition(model.settings.at)):
            raise why.as_error(f"`{top}` cannot be exported yet")
    designs = [model.designs[name] for name in dict.fromkeys(d for top in tops for d in model.designs_below(top))]
    failing = {design.name: design.known.complement for design in designs if design.known and not design.has_links}
    warnings: list[Diagnostic] = []
    deviates = DeviateWriter(model, ())
    shares: dict[str, float] = {}
    if len(failing) < len(designs) or any(design.uncertain_cause for design in designs):
        drifts = {spec.name: spec for spec in model.analyses_of(DataSpec)}
        run = run_model(replace(model, requirements=(), analyses=drifts), seed, threads, memory).assessment
        figures = run.nodes.figures
        failing = {design.name: figures[design.name].mean.complement for design in designs}
        shares = {name: each.mean.complement for name, each in run.nodes.shares.items()}
        warnings += run.warnings
        deviates = DeviateWriter(model, names_without_evidence(run.plan))
        if uncertain := [
            each for each in designs if (figures[each.name].sd or each.uncertain_cause) and not deviates.can_write(each)
        ]:
            message = (
                f"the uncertainty of {listing(design.name for design in uncertain)} is not exported: each is "
                "written as its mean"
            )
            hint = (
                "if a component has several units, or tests make components dependent, the probability of "
                "the exported tree differs from the mean of the system"
            )
            warnings.append(warning("uncertainty-dropped", uncertain[0].span, message, hint))
    with refusing_over_budget(tops[0], model.nodes[tops[0]].span, megabytes):
        root = _Writer(model, failing, shares, deviates, megabytes).write(tops)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n", warnings


class _Writer:
    """This class builds the XML tree of one model.

    `failure_probabilities` gives the mean for each design, and `shares` the mean of each uncertain common cause.
    """

    def __init__(
        self,
        model: Model,
        failure_probabilities: dict[str, float],
        shares: dict[str, float],
        deviates: DeviateWriter,
        megabytes: int,
    ) -> None:
        self._deviates, self._shares = deviates, shares
        self._names = XmlNames([*model.nodes, *model.lets])
        self._model, self._failure_probabilities, self._megabytes = model, failure_probabilities, megabytes
        self._lowering = Lowering(model, "spelt_out")
        self._root = ElementTree.Element("opsa-mef")
        what_if = f" (with {set_values_text(model.set_values)})" if model.set_values else ""
        self._add_label(self._root, model.settings.title + what_if)
        self._tree = ElementTree.SubElement(self._root, "define-fault-tree", name="relspec-model")
        self._data = ElementTree.SubElement(self._root, "model-data")
        self._references: dict[int, Reference] = {}
        self._last_numbers: dict[str, int] = {}
        # The literals whose gates have been referred to but not yet written.
        self._pending: deque[int] = deque()

    def write(self, tops: tuple[str, ...]) -> ElementTree.Element:
        """Return the root of the XML tree, which has one top gate for each of these nodes."""
        roots = list(map(self._lowering.lower, tops))
        # The order is reversed so that, if several nodes have the same literal, the first one names it.
        inner = reversed([(lowered.works, name) for name, lowered in self._lowering.nodes.items() if name not in tops])
        self._node_names, self._tops = dict(inner), set(tops)
        # Each system gets a gate that no other gate uses, because fault tree tools report only such top gates.
        for name, root in zip(tops, roots, strict=True):
            self._write_gate(name, *self._failure_formula(root.works))
        while self._pending:
            literal = self._pending.popleft()
            _, name = self._references[literal]
            self._write_gate(name, *self._failure_formula(literal))
        self._data.extend(self._deviates.parameters)
        for element in self._root.iter():
            if "name" in element.attrib:
                element.set("name", self._names[element.attrib["name"]])
        return self._root

    def _numbered_name(self, stem: str) -> str:
        """Return a new name such as `gate-3`. It cannot clash with a name in the model, which has no hyphen."""
        self._last_numbers[stem] = self._last_numbers.get(stem, 0) + 1
        return f"{stem}-{self._last_numbers[stem]}"

    def _add_label(self, element: ElementTree.Element, title: str) -> None:
        if printable(title).strip():
            ElementTree.SubElement(element, "label").text = printable(title).strip()

    def _define(self, parent: ElementTree.Element, tag: str, name: str) -> ElementTree.Element:
        """Add a definition to `parent`. A node is labelled with its title, or with its name if XML needs another."""
        element = ElementTree.SubElement(parent, tag, name=name)
        if name in self._model.nodes:
            original_name = name if self._names[name] != name else ""
            self._add_label(element, self._model.nodes[name].title or original_name)
        return element

    def _write_gate(self, name: str, tag: str, arguments: list[Reference], minimum: int = 0) -> Reference:
        """Define a gate with the operator `tag`, and return a reference to it. `minimum` is for `atleast`."""
        distinct = list(dict.fromkeys(arguments))
        parent = self._define(self._tree, "define-gate", name)
        if tag == "not" or len(distinct) > 1:
            parent = ElementTree.SubElement(parent, tag, {"min": str(minimum)} if minimum else {})
        for kind, other in distinct:
            ElementTree.SubElement(parent, kind, name=other)
        return "gate", name

    def _failure_formula(self, literal: int) -> tuple[str, list[Reference], int]:
        """Return the operator, the arguments and the minimum (or 0) of a gate for the failure of a literal."""
        node = self._lowering.formula.node(literal)
        if is_constant(literal) or not (isinstance(node, Gate) or is_negated(literal)):
            return "or", [self._failure_reference(literal)], 0
        if isinstance(node, Gate) and node.kind == "and":
            if is_negated(literal):
                return "and", [self._failure_reference(negated(part)) for part in node.inputs], 0
            return "or", [self._failure_reference(part) for part in node.inputs], 0
        if is_negated(literal) or not isinstance(node, Gate):
            return "not", [self._failure_reference(negated(literal))], 0
        # `atleast` may not list an event twice, and SCRAM misreads one that does so through other gates.
        if node.kind == "vote" and len(set(map(slot_of, node.inputs))) == len(node.inputs):
            return "atleast", list(map(self._failure_reference, node.inputs)), len(node.inputs) - node.need + 1
        return "or", [self._write_decision_diagram(node)], 0

    def _write_decision_diagram(self, gate: Gate) -> Reference:
        """Write the decision diagram of a vote or a network as AND and OR gates, and return a reference to its failure.

        Each row of the diagram tests one input, and continues at `high` if it works or at `low` if it fails. The
        structure is monotone, so the row fails if `high` fails, or if both the input and `low` fail.
        """
        template = template_of(gate, self._megabytes)
        row_failures: dict[int, Reference] = {}
        for index, (position, high, low) in enumerate(template.rows.tolist()):
            failure = self._failure_reference(gate.inputs[position])
            if low != FALSE:
                failure = self._write_gate(self._numbered_name("gate"), "and", [failure, row_failures[low]])
            if high != TRUE:
                failure = self._write_gate(self._numbered_name("gate"), "or", [failure, row_failures[high]])
            row_failures[reference_to(index + 1)] = failure
        return row_failures.get(template.root) or self._failure_reference(template.root)

    def _failure_reference(self, literal: int) -> Reference:
        """Return a reference to the failure of a literal. On first use, define its event or queue its gate."""
        if literal not in self._references:
            node = self._lowering.formula.node(literal)
            if is_constant(literal):
                has_failed = "true" if literal == FALSE else "false"
                name = f"always-{has_failed}"
                house_event = self._define(self._data, "define-house-event", name)
                ElementTree.SubElement(house_event, "constant", value=has_failed)
                self._references[literal] = "house-event", name
            elif isinstance(node, Unit) and not is_negated(literal):
                self._references[literal] = "basic-event", self._write_basic_event(node)
            else:
                self._references[literal] = "gate", self._node_names.get(literal) or self._numbered_name("gate")
                self._pending.append(literal)
        return self._references[literal]

    def _write_basic_event(self, unit: Unit) -> str:
        """Define the basic event for the failure of a unit, and return its name."""
        name = unit.name if unit.role == "whole" and unit.name not in self._tops else f"{unit.name}-{unit.role}"
        name = self._numbered_name(name) if unit.is_copy else name
        design, event = self._model.designs[unit.source], self._define(self._data, "define-basic-event", name)
        if self._deviates.can_write(design):
            event.append(self._deviates.failure_probability(design, unit.role))
        else:
            probability = unit.failing(self._failure_probabilities[unit.source], self._shares)
            ElementTree.SubElement(event, "float", value=repr(probability))
        return name
