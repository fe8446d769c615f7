"""This module translates Open-PSA fault trees into the text of a `.rel` model.

A fault tree says when a system fails, but a model says when it works. Each gate is therefore replaced by its logical
dual: `or` becomes `series`, and `and` becomes `parallel`. A *structure* is the text of such an expression.
"""

from __future__ import annotations

import hashlib
import os
import re
import unicodedata
from collections import Counter

from relspec.diagnostics import Diagnostic, Findings, Place, Source, error, listing, printable, warning
from relspec.files.disk import Files
from relspec.model.structure.graph import cycle_text, cycles
from relspec.model.types import IMPORTED
from relspec.openpsa.common_cause import beta_factor, group_events
from relspec.openpsa.definitions import Definitions, members_of
from relspec.openpsa.elements import Element
from relspec.openpsa.expressions import Expressions
from relspec.openpsa.probabilities import ProbabilityTranslator
from relspec.syntax.builder import quoted
from relspec.syntax.formatter import format_source

_REFERENCE_TAGS = ("event", "gate", "basic-event", "house-event")
# A formula that is nested this deep is moved into an assembly of its own.
_MAX_INLINE_DEPTH = 12
_CHECKSUM_PREFIX = "# Import checksum: "


def import_trees(
    paths: list[str],
    mission_time: float,
    files: Files,
    keeps_uncertainty: bool = False,
    histogram_reading: str | None = None,
) -> tuple[str, tuple[Diagnostic, ...]]:
    """Return the text of a model that is equivalent to the fault trees in these files, and any warnings.

    `mission_time` is in hours. With `keeps_uncertainty`, random deviates become distributions where possible. See
    `Expressions` for `histogram_reading`. Raise `ModelError` if the files cannot be imported.
    """
    findings = Findings()
    definitions = Definitions(paths, files, findings)
    findings.raise_errors()
    expressions = Expressions(definitions, mission_time, findings, histogram_reading)
    sections = _Translation(definitions, expressions, findings, keeps_uncertainty).sections()
    if not definitions.events:
        findings.append(error("empty", Place(paths[0]), "there is no gate or event to import"))
    findings.raise_errors()
    heading = f"{IMPORTED}{printable(listing(map(os.path.basename, paths), quote=''))}."
    if expressions.used_mission_time:
        heading += f"\n# Probabilities are at a mission time of {mission_time:g} hours."
    paragraphs = [heading]
    if definitions.title:
        paragraphs.append(f"model {quoted(printable(definitions.title))}")
    paragraphs += ["\n".join(section) for section in sections]
    text = format_source(Source(paths[0], "\n\n".join(paragraphs)))
    return f"{text}\n{_CHECKSUM_PREFIX}{_checksum(text.encode())}\n", findings.in_order()


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content.strip()).hexdigest()[:16]


def is_untouched_import(content: bytes) -> bool:
    """Return whether a file is blank or is an unedited import, so that replacing it loses no work of the user."""
    text, _, recorded_checksum = content.replace(b"\r\n", b"\n").rpartition(_CHECKSUM_PREFIX.encode())
    return not content.strip() or recorded_checksum.strip() == _checksum(text).encode()


def _identifier(name: str) -> str:
    """Convert a name to a valid identifier, by replacing each character that is not allowed with `_`."""
    cleaned = "".join(
        c if f"_{c}".isidentifier() and re.match(r"\w", c) else "_" for c in unicodedata.normalize("NFC", name)
    )
    return cleaned if cleaned.isidentifier() else f"_{cleaned}"


class _Translation:
    """This class turns the definitions of one Open-PSA model into `.rel` statements."""

    def __init__(
        self, definitions: Definitions, expressions: Expressions, findings: Findings, keeps_uncertainty: bool
    ) -> None:
        self._definitions = definitions
        self._expressions = expressions
        self._findings = findings
        self._used_names: set[str] = set()
        self._names: dict[Element, str] = {}
        self._name_events()
        name_for_let = self._unique_name if keeps_uncertainty else None
        self._probabilities = ProbabilityTranslator(definitions, expressions, findings, name_for_let)
        self._helper_assemblies: list[str] = []
        # The names of the components that always fail (key True) and never fail (key False), once they are needed.
        self._constant_names: dict[bool, str] = {}
        self._inputs_of_gate: dict[str, list[str]] = {}
        self._current_gate = ""

    def _name_events(self) -> None:
        """Choose a name in the model for every event. A private event whose name is not unique gets its whole path."""
        events = self._definitions.events
        occurrences = Counter(path[-1] for path in events)
        # Names that are already valid identifiers go first, so that they stay unchanged.
        for path in sorted(events, key=lambda path: _identifier(path[-1]) != path[-1]):
            event, name = events[path], path[-1]
            keeps_name = occurrences[name] == 1 or self._definitions.is_public(event)
            self._names[event] = self._unique_name(name if keeps_name else "_".join(path))

    def _unique_name(self, wanted: str) -> str:
        """Reserve and return an identifier for the wanted name, with a number appended if it is already in use."""
        base = _identifier(wanted)
        name, number = base, 1
        while name in self._used_names:
            number += 1
            name = f"{base}_{number}"
        self._used_names.add(name)
        return name

    def _heading(self, element: Element) -> str:
        """Return an event's name in the model and any title: its label, or its original name if that changed."""
        name, original = self._names[element], element.required_attribute("name")
        title = element.label or (original if name != original else "")
        return f"{name} {quoted(printable(title))}" if title else name

    def sections(self) -> list[list[str]]:
        """Return the statements of the model, as one list of lines for each section. Top gates become systems."""
        gates, events, groups = {}, [], []
        for element in self._definitions.events.values():
            with self._findings:
                if element.tag == "define-gate":
                    self._current_gate = self._names[element]
                    self._inputs_of_gate[self._current_gate] = []
                    gates[element] = self._success_structure(element.arguments(1)[0], 0)
                elif element.tag.startswith("define"):
                    # Members of common-cause groups have no `define` tag, and are written with their groups.
                    events.append(self._event_statement(element))
        for group in self._definitions.groups:
            with self._findings:
                groups.append(self._group_statements(group))
        self._report_cycles()
        used = {part for parts in self._inputs_of_gate.values() for part in parts}
        systems, assemblies = [], []
        for gate, structure in gates.items():
            if self._names[gate] in used:
                assemblies.append(f"assembly {self._heading(gate)} = {structure}")
            else:
                systems.append(f"system {self._heading(gate)} = {structure}")
        constants = [
            f"component {name} {{ unreliability = {int(fails)} }}" for fails, name in self._constant_names.items()
        ]
        sections = systems, assemblies, self._helper_assemblies, self._probabilities.lets, *groups, events, constants
        return [section for section in sections if section]

    def _report_cycles(self) -> None:
        """Report an error for each cycle of gates."""
        places = {name: element.place for element, name in self._names.items()}
        inputs = self._inputs_of_gate
        gates_below = {gate: [part for part in parts if part in inputs] for gate, parts in inputs.items()}
        for cycle in cycles(gates_below):
            message = f"the gate `{cycle[0]}` contains itself: {cycle_text(cycle)}"
            self._findings.append(error("cycle", places[cycle[0]], message))

    def _event_statement(self, element: Element) -> str:
        """Return the `component` statement for a basic event or a house event."""
        name, body = element.required_attribute("name"), element.arguments(0, 1)
        if element.tag == "define-house-event" and element in self._definitions.undeclared:
            message = f"the house event `{name}` is not defined, so it is assumed to be false"
            self._findings.append(
                warning("no-probability", element.place, message, "give all the files of the model in one command")
            )
        if element.tag == "define-house-event":
            is_true = bool(body) and body[0].boolean_value()
            return f"component {self._heading(element)} {{ unreliability = {int(is_true)} }}  # house event"
        if body:
            return f"component {self._heading(element)} {self._probabilities.block(body[0], name)}"
        message = f"the basic event `{name}` has no probability, so it becomes a component whose probability is unknown"
        hint = "give it an `unreliability`, or tests"
        if element in self._definitions.undeclared:
            hint = (
                "it is not defined anywhere; check its spelling, and that all the files of the model are "
                f"given; or {hint}"
            )
        self._findings.append(warning("no-probability", element.place, message, hint))
        return f"component {self._heading(element)}"

    def _group_statements(self, group: Element) -> list[str]:
        """Return the statements for a common-cause group.

        Each member is a series of the events that fail it. If an uncertain beta factor is kept, the members are instead
        units of one design.
        """
        members = members_of(group)
        total, shares = group_events(group, self._expressions)
        group_name = group.required_attribute("name")
        comment = printable(
            f"# Common-cause group {group_name} ({group.required_attribute('model')}). {group.label}".strip()
        )
        factor = beta_factor(group)
        if factor is not None and (share := self._probabilities.uncertain_share(factor, group_name)):
            keys = self._probabilities.block(total, group_name).removesuffix(" }")
            return [
                comment,
                "# A member fails alone with probability (1 - beta) q / (1 - beta q), where Open-PSA has (1 - beta) q.",
                f"component {self._heading(members[0])} {keys}, common_cause = {share} }}",
                *(f"component {self._heading(member)} like {self._names[members[0]]}" for member in members[1:]),
            ]
        self._probabilities.drop_deviates(
            "only a beta factor can be uncertain, with a distribution that a model can state"
        )
        blocks = self._probabilities.blocks_of_shares(total, group_name, list(shares.values()))
        # Each event is identified by the indices of the members that fail in it.
        event_names: dict[tuple[int, ...], str] = {}
        for failing in shares:
            if len(failing) == 1:
                wanted = f"{self._names[members[failing[0]]]}_alone"
            elif len(failing) == len(members):
                wanted = f"{group_name}_all"
            else:
                wanted = "_".join([group_name, *(str(index + 1) for index in failing)])
            event_names[failing] = self._unique_name(wanted)
        lines = [comment]
        for index, member in enumerate(members):
            causes = ", ".join(name for failing, name in event_names.items() if index in failing)
            lines.append(f"assembly {self._heading(member)} = series({causes})")
        return lines + [f"component {name} {block}" for name, block in zip(event_names.values(), blocks, strict=True)]

    def _constant_component(self, fails: bool) -> str:
        """Return the name of a component that always fails, or of one that never fails."""
        if fails not in self._constant_names:
            self._constant_names[fails] = self._unique_name("always_fails" if fails else "never_fails")
        return self._constant_names[fails]

    def _as_name(self, structure: str) -> str:
        """Return a name for a structure, defining an assembly if needed, so that reuse does not repeat its text."""
        if "(" not in structure:
            return structure
        name = self._unique_name(f"{self._current_gate}_part")
        self._helper_assemblies.append(f"assembly {name} = {structure}")
        return name

    def _fewer_fail_than(self, count: int, parts: list[str]) -> str:
        """Return a structure that works if fewer than `count` of the parts fail."""
        must_work = len(parts) - count + 1
        if 0 < must_work <= len(parts):
            return f"vote({must_work}, {', '.join(parts)})"
        return self._constant_component(fails=must_work > 0)

    def _success_structure(self, formula: Element, depth: int) -> str:
        """Return the structure that works exactly when the formula is false."""
        tag = formula.tag
        if tag in _REFERENCE_TAGS:
            name = self._names[self._definitions.resolve(formula)]
            self._inputs_of_gate[self._current_gate].append(name)
            return name
        if tag == "constant":
            return self._constant_component(formula.boolean_value())
        if tag not in ("and", "or", "not", "nand", "nor", "xor", "iff", "imply", "atleast", "cardinality"):
            raise formula.import_error(
                f"`<{tag}>` in the gate `{self._current_gate}` is not a formula that can be imported"
            )
        allowed_counts = {"not": (1,), "imply": (2,)}.get(tag, ())
        parts = []
        for argument in formula.arguments(*allowed_counts):
            parts.append(self._success_structure(argument, depth + 1))
        structure = self._dual_structure(formula, parts)
        return self._as_name(structure) if depth % _MAX_INLINE_DEPTH == _MAX_INLINE_DEPTH - 1 else structure

    def _dual_structure(self, formula: Element, parts: list[str]) -> str:
        """Return the dual of a formula's operator, applied to `parts`, which are the structures of its arguments."""
        tag, listed = formula.tag, ", ".join(parts)
        if tag == "imply":
            return f"series(not({parts[0]}), {parts[1]})"
        if tag in ("atleast", "cardinality"):
            minimum = formula.integer_attribute("min")
            maximum = formula.integer_attribute("max") if tag == "cardinality" else len(parts)
            if minimum > min(maximum, len(parts)):
                raise formula.import_error(
                    f"`min` of this `<{tag}>` is above {min(maximum, len(parts))}, so it could never be true"
                )
            if maximum >= len(parts):
                return self._fewer_fail_than(minimum, parts)
            parts = list(map(self._as_name, parts))
            too_many = f"not({self._fewer_fail_than(maximum + 1, parts)})"
            return f"parallel({self._fewer_fail_than(minimum, parts)}, {too_many})" if minimum else too_many
        if tag in ("xor", "iff"):
            result = parts[0]
            for part in parts[1:]:
                a, b = self._as_name(result), self._as_name(part)
                same_state = f"parallel(series({a}, {b}), series(not({a}), not({b})))"
                result = same_state if tag == "xor" else f"not({same_state})"
            return result
        forms = {
            "and": "parallel({})",
            "or": "series({})",
            "not": "not({})",
            "nand": "not(parallel({}))",
            "nor": "not(series({}))",
        }
        return forms[tag].format(listed)
