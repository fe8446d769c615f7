"""This module parses XML into elements that record their file, line and column, for use in error messages."""

from __future__ import annotations

from dataclasses import dataclass, field
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from relspec.diagnostics import ModelError, Place, refusal

MAX_DEPTH = 250


@dataclass(eq=False)
class Element:
    """An element is one XML element of an Open-PSA file. Elements are compared and hashed by identity."""

    tag: str
    attributes: dict[str, str]
    place: Place
    children: list[Element] = field(default_factory=list)
    # Only a `<label>` has text.
    text: str = ""
    # The names of the fault trees and components that contain the element, outermost first.
    scope: tuple[str, ...] = ()

    @property
    def body(self) -> list[Element]:
        """Return the children, without the `<label>` and `<attributes>` that only describe the element."""
        return [child for child in self.children if child.tag not in ("label", "attributes")]

    @property
    def label(self) -> str:
        """Return the text of the element's `<label>` on one line, or an empty string if it has none."""
        return " ".join(word for child in self.children if child.tag == "label" for word in child.text.split())

    @property
    def is_deviate(self) -> bool:
        """Return whether the element stands for a random value."""
        return self.tag.endswith("-deviate") or self.tag == "histogram"

    def required_attribute(self, attribute: str) -> str:
        """Return the value of an attribute, and raise an error if it is missing or empty."""
        if not self.attributes.get(attribute):
            raise self.import_error(f"`<{self.tag}>` needs the attribute `{attribute}`")
        return self.attributes[attribute]

    def integer_attribute(self, attribute: str) -> int:
        """Return the value of a required attribute as a non-negative integer."""
        text = self.required_attribute(attribute)
        if not (text.isascii() and text.isdigit() and len(text) < 10):
            raise self.import_error(f"`{attribute}` must be a whole number, not `{text}`")
        return int(text)

    def boolean_value(self) -> bool:
        """Return the required attribute `value` as a Boolean."""
        if self.required_attribute("value") not in ("true", "false", "1", "0"):
            raise self.import_error(f"`value` must be `true` or `false`, not `{self.required_attribute('value')}`")
        return self.required_attribute("value") in ("true", "1")

    def arguments(self, *counts: int) -> list[Element]:
        """Return the body, after checking that its length is one of `counts`, or at least 1 if none are given."""
        body = self.body
        is_valid = len(body) in counts if counts else bool(body)
        if not is_valid:
            wanted = " or ".join(map(str, counts)) or "at least 1"
            noun = "argument" if wanted.split()[-1] == "1" else "arguments"
            raise self.import_error(f"`<{self.tag}>` takes {wanted} {noun}, not {len(body)}")
        return body

    def import_error(self, message: str, hint: str = "") -> ModelError:
        """Return an error located at this element, for the caller to raise."""
        return refusal("open-psa", self.place, message, hint)


class _TreeBuilder:
    """The XML parser calls this class's `start`, `end`, `data` and `close` to build a tree of `Element`."""

    def __init__(self, path: str) -> None:
        self.parser = DefusedXMLParser(target=self)
        self._expat = self.parser.parser
        # The first entry stands for the document, and its only child is the root.
        self._open_elements = [Element("", {}, Place(path))]

    @property
    def current_place(self) -> Place:
        """Return the file, line and column that the parser has reached."""
        return Place(
            self._open_elements[0].place.file, self._expat.CurrentLineNumber, self._expat.CurrentColumnNumber + 1
        )

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        """Open an element, and add it to its parent."""
        parent = self._open_elements[-1]
        if len(self._open_elements) > MAX_DEPTH:
            raise refusal(
                "limit",
                self.current_place,
                f"elements are nested more than {MAX_DEPTH} deep",
                "define the inner formulas as separate gates",
            )
        _, _, tag_without_namespace = tag.rpartition("}")
        stripped = {name: value.strip() for name, value in attributes.items()}
        element = Element(tag_without_namespace, stripped, self.current_place)
        self._open_elements.append(element)
        parent.children.append(element)

    def end(self, tag: str) -> None:
        """Close the innermost open element."""
        self._open_elements.pop()

    def data(self, text: str) -> None:
        """Add text to a label. In any other element, only white space is allowed."""
        element = self._open_elements[-1]
        if element.tag == "label":
            element.text += text
        elif text.strip():
            raise refusal(
                "open-psa", self.current_place, f"`<{element.tag}>` cannot contain the text `{text.strip()[:40]}`"
            )

    def close(self) -> Element:
        """Return the root element of the finished document."""
        return self._open_elements[0].children[0]


def read_xml(content: bytes, path: str) -> Element:
    """Parse the content of an XML file and return its root. Entity declarations are rejected, for safety."""
    builder = _TreeBuilder(path)
    try:
        builder.parser.feed(content)
        root: Element = builder.parser.close()
    except ParseError as problem:
        line, column = problem.position
        hint = ""
        if "invalid token" in str(problem):
            hint = "if the file has accented letters, check that it is saved in the encoding that it declares"
        raise refusal(
            "open-psa", Place(path, line, column + 1), f"this is not XML: {str(problem).partition(':')[0]}", hint
        ) from None
    except DefusedXmlException:
        raise refusal(
            "open-psa", builder.current_place, "XML entities are not read", "replace each entity with its text"
        ) from None
    except (LookupError, ValueError):
        raise refusal(
            "encoding", Place(path), "the encoding that this file declares is not supported", "use UTF-8"
        ) from None
    return root
