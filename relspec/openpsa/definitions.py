"""This module collects the definitions in Open-PSA files, and resolves references to them.

The *path* of a definition is the names of the containers around it, followed by its own name. A public definition
can be referred to by its name from anywhere. Outside its container, a private definition must be named by a path.
"""

from __future__ import annotations

from collections.abc import Iterator

from relspec.diagnostics import Findings, error, refusal, suggestion, warning
from relspec.files.disk import Files
from relspec.openpsa.elements import Element
from relspec.openpsa.includes import Includes

_EVENT_TAGS = ("define-gate", "define-basic-event", "define-house-event")
_CONTAINER_TAGS = ("opsa-mef", "model-data", "define-fault-tree", "define-component")
# These do not change the probability of any fault tree, so they are skipped with a warning rather than an error.
_SKIPPED_TAGS = {
    "define-event-tree": "event trees",
    "define-initiating-event": "initiating events",
    "define-initiating-event-group": "initiating events",
    "define-consequence": "consequences",
    "define-consequence-group": "consequences",
    "define-rule": "rules",
    "define-alignment": "mission phases",
    "define-extern-library": "external libraries",
    "define-extern-function": "external functions",
}


class Definitions:
    """This class reads the files of one model and indexes their events and parameters. Errors go to `findings`."""

    def __init__(self, paths: list[str], files: Files, findings: Findings) -> None:
        # Gates, basic events, house events and the members of common-cause groups, by path.
        self.events: dict[tuple[str, ...], Element] = {}
        # The common-cause groups.
        self.groups: list[Element] = []
        # The definitions that were made up for events that the files use but do not define.
        self.undeclared: set[Element] = set()
        self.title = ""
        self._parameters: dict[tuple[str, ...], Element] = {}
        # The key is (whether it is a parameter, name), because parameters and events have separate namespaces.
        self._public: dict[tuple[bool, str], Element] = {}
        self._findings = findings
        self._attributes: list[Element] = []
        includes, roots = Includes(files), []
        for path in paths:
            with findings:
                roots += includes.read_expanded(path)
        for root in roots:
            with findings:
                self._collect(root, private=False)
        if not findings.failed:
            gates = [event for event in self.events.values() if event.tag == "define-gate"]
            for gate in gates:
                self._define_missing_events(gate)
        if self._attributes:
            names = ", ".join(sorted({f"`{each.attributes.get('name')}`" for each in self._attributes})[:10])
            findings.append(
                warning("not-imported", self._attributes[0].place, f"these attributes are not imported: {names}")
            )

    def _collect(self, element: Element, private: bool) -> None:
        """Record the definitions in an element. `private` is the role that it inherits from its container."""
        tag, role = element.tag, element.attributes.get("role")
        if role not in (None, "public", "private"):
            raise element.import_error(f"`role` must be `public` or `private`, not `{role}`")
        private = role == "private" if role else private
        for child in element.children:
            if child.tag == "attributes":
                self._attributes += child.children
        if tag in _CONTAINER_TAGS:
            if not self.title and not element.scope:
                self.title = element.label or element.attributes.get("name", "")
            for child in element.body:
                with self._findings:
                    self._collect(child, private)
        elif tag in (*_EVENT_TAGS, "define-parameter"):
            self._define(element, private)
        elif tag == "define-CCF-group":
            self.groups.append(element)
            for member in members_of(element):
                self._define(member, private)
        elif tag in _SKIPPED_TAGS:
            message = (
                f"{_SKIPPED_TAGS[tag]} are not imported, so `<{tag}>` `{element.attributes.get('name')}` is omitted"
            )
            self._findings.append(
                warning("not-imported", element.place, message, "the fault trees are imported unchanged")
            )
        else:
            name = f" `{element.attributes['name']}`" if "name" in element.attributes else ""
            raise element.import_error(f"`<{tag}>`{name} cannot be imported, and omitting it could change the result")

    def _define(self, element: Element, private: bool) -> None:
        """Index one event or parameter, and report an error if its name is already defined."""
        name, is_parameter = element.required_attribute("name"), element.tag == "define-parameter"
        table = self._parameters if is_parameter else self.events
        earlier = table.get((*element.scope, name)) or (None if private else self._public.get((is_parameter, name)))
        if earlier is not None:
            related = [("first defined", earlier.place)]
            self._findings.append(
                error("defined-twice", element.place, f"`{name}` is defined twice", "keep only one of them", related)
            )
        table[(*element.scope, name)] = element
        if not private:
            self._public[is_parameter, name] = element

    def _define_missing_events(self, gate: Element) -> None:
        """Define the events that a gate uses but no file defines, which the format allows.

        Each becomes a basic event, unless the reference says that it is a house event.
        """
        pending = gate.body[::-1]
        while pending:
            part = pending.pop()
            pending += part.body[::-1]
            kind, name = part.attributes.get("type", part.tag), part.attributes.get("name", "")
            is_event_reference = part.tag.endswith("event") and kind != "gate"
            if is_event_reference and name and "." not in name and not self._find(part):
                if private := next((each for path, each in self.events.items() if path[-1] == name), None):
                    related = [("defined", private.place)]
                    message = f"`{name}` is private, so it cannot be used here"
                    self._findings.append(
                        error("unknown-name", part.place, message, "refer to it by its full path", related)
                    )
                    continue
                tag = "define-house-event" if kind == "house-event" else "define-basic-event"
                self._define(Element(tag, {"name": name}, part.place), private=False)
                self.undeclared.add(self.events[name,])

    def is_public(self, event: Element) -> bool:
        """Return whether this event can be referred to by its name alone from anywhere."""
        return self._public.get((False, event.required_attribute("name"))) is event

    def _find(self, reference: Element) -> Element | None:
        """Return the definition that a reference names, or None.

        The search tries the reference's own container, then the public names, then each enclosing container out to the
        top level. A name with dots is tried first as a single name, and then as a path.
        """
        name, is_parameter = reference.required_attribute("name"), reference.tag == "parameter"
        table = self._parameters if is_parameter else self.events
        scope = reference.scope

        def candidates() -> Iterator[Element | None]:
            for path in dict.fromkeys([(name,), tuple(name.split("."))]):
                yield table.get((*scope, *path))
                yield self._public.get((is_parameter, name))
                yield from (table.get((*scope[:depth], *path)) for depth in reversed(range(len(scope))))

        return next(filter(None, candidates()), None)

    def resolve(self, reference: Element) -> Element:
        """Return the definition that a reference names, and raise an error if it is missing or of another kind."""
        name, definition = reference.required_attribute("name"), self._find(reference)
        table = self._parameters if reference.tag == "parameter" else self.events
        if definition is None:
            hint = suggestion(
                name, (path[-1] for path in table if path[-1] != name), "give all the files of the model in one command"
            )
            raise refusal(
                "unknown-name",
                reference.place,
                f"the {reference.tag.replace('-', ' ')} `{name}` is not defined here",
                hint,
            )
        wanted, kind = reference.attributes.get("type", reference.tag), definition.tag.removeprefix("define-")
        if wanted not in ("event", kind):
            raise reference.import_error(f"`{name}` is used as a {wanted}, but is defined as a {kind}")
        return definition


def members_of(group: Element) -> list[Element]:
    """Return the basic events that are members of a common-cause group."""
    return [member for child in group.children if child.tag == "members" for member in child.children]
