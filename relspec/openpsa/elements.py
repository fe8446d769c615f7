"""XML elements that know where they stand, and the definitions among them by scope."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from relspec.diagnostics import Findings, ModelError, Place, error, refusal, suggestion, warning
from relspec.files.disk import Files, read_file

_DEEPEST = 250
EVENTS = ("define-gate", "define-basic-event", "define-house-event")
_CONTAINERS = ("opsa-mef", "model-data", "define-fault-tree", "define-component")
# These change no fault tree's own probability, so leaving them out is only worth a warning.
_BESIDE_TREES = {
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


@dataclass(eq=False)
class Element:
    tag: str
    attributes: dict[str, str]
    place: Place
    children: list[Element] = field(default_factory=list)
    text: str = ""
    # The names of the containers around it.
    scope: tuple[str, ...] = ()

    @property
    def body(self) -> list[Element]:
        return [child for child in self.children if child.tag not in ("label", "attributes")]

    @property
    def label(self) -> str:
        return " ".join(word for child in self.children if child.tag == "label" for word in child.text.split())

    def need(self, attribute: str) -> str:
        if not self.attributes.get(attribute, "").strip():
            raise self.mistake(f"`<{self.tag}>` needs the attribute `{attribute}`")
        return self.attributes[attribute].strip()

    def whole(self, attribute: str) -> int:
        text = self.need(attribute)
        if not (text.isascii() and text.isdigit() and len(text) < 10):
            raise self.mistake(f"`{attribute}` must be a whole number, not `{text}`")
        return int(text)

    def truth(self) -> bool:
        if self.need("value") not in ("true", "false", "1", "0"):
            raise self.mistake(f"`value` must be `true` or `false`, not `{self.need('value')}`")
        return self.need("value") in ("true", "1")

    def arguments(self, *counts: int) -> list[Element]:
        """With no counts, one or more."""
        body = self.body
        fits = len(body) in counts if counts else bool(body)
        if not fits:
            wanted = " or ".join(map(str, counts)) or "at least 1"
            raise self.mistake(
                f"`<{self.tag}>` takes {wanted} argument{'s' * (wanted[-2:].strip() != '1')}, not {len(body)}"
            )
        return body

    def mistake(self, message: str, hint: str = "") -> ModelError:
        return refusal("open-psa", self.place, message, hint)


class _TreeBuilder:
    def __init__(self, path: str) -> None:
        self.parser = DefusedXMLParser(target=self)
        self._expat = self.parser.parser
        self._open = [Element("", {}, Place(path))]

    @property
    def here(self) -> Place:
        return Place(self._open[0].place.file, self._expat.CurrentLineNumber, self._expat.CurrentColumnNumber + 1)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        parent = self._open[-1]
        if len(self._open) > _DEEPEST:
            raise refusal(
                "limit", self.here, f"elements are nested more than {_DEEPEST} deep", "name the inner formulas"
            )
        named = parent.tag in ("define-fault-tree", "define-component")
        scope = (*parent.scope, parent.need("name")) if named else parent.scope
        self._open.append(Element(tag.rpartition("}")[2], attributes, self.here, scope=scope))
        parent.children.append(self._open[-1])

    def end(self, tag: str) -> None:
        self._open.pop()

    def data(self, text: str) -> None:
        if self._open[-1].tag == "label":
            self._open[-1].text += text
        elif text.strip():
            raise refusal("open-psa", self.here, f"`<{self._open[-1].tag}>` cannot hold the text `{text.strip()[:40]}`")

    def close(self) -> Element:
        return self._open[0].children[0]


def read_xml(content: bytes, path: str) -> Element:
    builder = _TreeBuilder(path)
    try:
        builder.parser.feed(content)
        root: Element = builder.parser.close()
    except ParseError as problem:
        line, column = problem.position
        hint = "if it has accented letters, is it saved in the encoding that it declares?" * (
            "invalid token" in str(problem)
        )
        raise refusal(
            "open-psa", Place(path, line, column + 1), f"this is not XML: {str(problem).partition(':')[0]}", hint
        ) from None
    except DefusedXmlException:
        raise refusal("open-psa", builder.here, "XML entities are not read", "write their text out") from None
    except (LookupError, ValueError):
        raise refusal(
            "encoding", Place(path), "the encoding that this file declares is not supported", "use UTF-8"
        ) from None
    return root


class Definitions:
    """Events and parameters of several files, found by name, by path from the top, or by path from any container."""

    def __init__(self, paths: list[str], files: Files, findings: Findings) -> None:
        self.events: dict[tuple[str, ...], Element] = {}
        self.groups: list[Element] = []
        self.title = ""
        self._parameters: dict[tuple[str, ...], Element] = {}
        self._public: dict[tuple[bool, str], Element] = {}
        self._files, self._findings = files, findings
        self._read: set[str] = set()
        self._attributes: list[Element] = []
        for path in paths:
            with findings:
                self._include(path, None, private=False)
        if self._attributes:
            names = ", ".join(sorted({f"`{each.attributes.get('name')}`" for each in self._attributes})[:10])
            findings.append(
                warning("not-imported", self._attributes[0].place, f"attributes are not carried over: {names}")
            )

    def _include(self, path: str, asked_at: Place | None, private: bool) -> None:
        if self._files.identity(path) not in self._read:
            self._read.add(self._files.identity(path))
            root = read_xml(read_file(self._files, path, asked_at), path)
            if root.tag != "opsa-mef" and not (asked_at and root.tag in _CONTAINERS):
                raise root.mistake(f"an Open-PSA file starts with `<opsa-mef>`, not `<{root.tag}>`")
            self._collect(root, private)

    def _collect(self, element: Element, private: bool) -> None:
        tag, role = element.tag, element.attributes.get("role")
        if role not in (None, "public", "private"):
            raise element.mistake(f"`role` must be `public` or `private`, not `{role}`")
        private = role == "private" if role else private
        self._attributes += [each for child in element.children if child.tag == "attributes" for each in child.children]
        if tag in _CONTAINERS:
            self.title = self.title or (element.label or element.attributes.get("name", "")) * (not element.scope)
            for child in element.body:
                with self._findings:
                    self._collect(child, private)
        elif tag in (*EVENTS, "define-parameter"):
            self._define(element, private)
        elif tag == "define-CCF-group":
            self.groups.append(element)
            for member in members_of(element):
                self._define(member, private)
        elif tag == "include" and not element.scope and "xpointer" not in element.attributes:
            target = element.attributes.get("href") or element.need("file")
            self._include(os.path.join(os.path.dirname(element.place.file), target), element.place, private)
        elif tag in _BESIDE_TREES:
            message = (
                f"{_BESIDE_TREES[tag]} are not carried over: `<{tag}>` `{element.attributes.get('name')}` is left out"
            )
            self._findings.append(
                warning("not-imported", element.place, message, "the fault trees are imported as they stand")
            )
        else:
            name = f" `{element.attributes['name']}`" if "name" in element.attributes else ""
            raise element.mistake(f"`<{tag}>`{name} cannot be carried over, and leaving it out could change the result")

    def _define(self, element: Element, private: bool) -> None:
        name, is_parameter = element.need("name"), element.tag == "define-parameter"
        table = self._parameters if is_parameter else self.events
        earlier = table.get((*element.scope, name)) or (None if private else self._public.get((is_parameter, name)))
        if earlier is not None:
            related = [("first defined", earlier.place)]
            self._findings.append(
                error("defined-twice", element.place, f"`{name}` is defined twice", "keep one", related)
            )
        table[(*element.scope, name)] = element
        if not private:
            self._public[is_parameter, name] = element

    def is_public(self, event: Element) -> bool:
        return self._public.get((False, event.need("name"))) is event

    def resolve(self, reference: Element) -> Element:
        name, is_parameter = reference.need("name"), reference.tag == "parameter"
        table, scope = self._parameters if is_parameter else self.events, reference.scope

        def candidates() -> Iterator[Element | None]:
            for path in dict.fromkeys([(name,), tuple(name.split("."))]):
                yield table.get((*scope, *path))
                yield self._public.get((is_parameter, name))
                yield from (table.get((*scope[:depth], *path)) for depth in reversed(range(len(scope))))

        definition = next(filter(None, candidates()), None)
        if definition is None:
            hint = suggestion(
                name, (path[-1] for path in table if path[-1] != name), "give every file of the model at once"
            )
            raise refusal(
                "unknown-name",
                reference.place,
                f"the {reference.tag.replace('-', ' ')} `{name}` is not defined here",
                hint,
            )
        wanted, kind = reference.attributes.get("type", reference.tag), definition.tag.removeprefix("define-")
        if wanted not in ("event", kind):
            raise reference.mistake(f"`{name}` is used as a {wanted}, but is defined as a {kind}")
        return definition


def members_of(group: Element) -> list[Element]:
    return [member for child in group.children if child.tag == "members" for member in child.children]
