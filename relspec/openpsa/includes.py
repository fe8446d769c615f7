"""This module replaces each `<include>` and XInclude element by the content that it names.

Only local files are included. The module also sets the *scope* of each element: the names of the fault trees and
components that contain it.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from urllib.parse import unquote, urlsplit
from xml.etree import ElementTree

from relspec.diagnostics import Place, refusal
from relspec.files.disk import Files, read_file
from relspec.openpsa.elements import MAX_DEPTH, Element, read_xml

# Files that include each other many times over would otherwise fill the memory.
_MAX_INCLUDED_ELEMENTS = 2_000_000
# This matches `xpointer(/a//b[2]/c[@name='d'])`: a path whose steps can each select by position or by attribute.
_XPOINTER_PATH = re.compile(r"""xpointer\(((?://?[\w*-]+(?:\[(?:[0-9]+|@[\w-]+=(?:'[^']*'|"[^"]*"))\])?)+)\)""")


class Includes:
    """This class reads the files of one Open-PSA model, parsing each file only once."""

    def __init__(self, files: Files) -> None:
        self._files = files
        self._roots: dict[str, Element] = {}
        # A definition is used only once, however many includes lead to it.
        self._already_expanded: set[Element] = set()
        self._included_count = 0

    def read_expanded(self, path: str) -> list[Element]:
        """Return a list of the file's root with all includes expanded, or an empty list if it was already used."""
        root = self._read_root(path, None)
        if root.tag != "opsa-mef":
            raise root.import_error(f"an Open-PSA file starts with `<opsa-mef>`, not `<{root.tag}>`")
        return list(self._expand(root, (), 0, False))

    def _read_root(self, path: str, asked_at: Place | None) -> Element:
        """Return the root of a file as it was parsed. `asked_at` is the include that names the file, if any."""
        identity = self._files.identity(path)
        if identity not in self._roots:
            self._roots[identity] = read_xml(read_file(self._files, path, asked_at), path)
        return self._roots[identity]

    def _expand(self, element: Element, scope: tuple[str, ...], depth: int, is_included: bool) -> Iterator[Element]:
        """Yield copies of the elements that take this element's place, with scopes set and includes expanded."""
        if is_included:
            self._included_count += 1
        if depth > MAX_DEPTH or self._included_count > _MAX_INCLUDED_ELEMENTS:
            raise refusal(
                "limit",
                element.place,
                "the included files are nested too deeply, or are too large",
                "check whether a file includes itself",
            )
        if element.tag == "include":
            for part in self._included_elements(element):
                yield from self._expand(part, scope, depth + 1, True)
        elif element not in self._already_expanded:
            if element.tag.startswith("define-") or element.tag in ("opsa-mef", "model-data"):
                self._already_expanded.add(element)
            inner_scope = scope
            if element.tag in ("define-fault-tree", "define-component"):
                inner_scope = (*scope, element.required_attribute("name"))
            children: list[Element] = []
            for child in element.children:
                children += self._expand(child, inner_scope, depth + 1, is_included)
            yield replace(element, children=children, scope=scope)

    def _included_elements(self, include: Element) -> list[Element]:
        """Return the root of the file that an include names, or the elements that its `xpointer` selects."""
        attributes = include.attributes
        target = attributes.get("href") or include.required_attribute("file")
        # Of URLs and network paths, only a `file:` URL without a host is accepted.
        if re.match(r"[a-zA-Z][\w+.-]+:|[/\\]{2}", target):
            if not re.match(r"file:/(?://)?[^/\\]", target):
                raise include.import_error(
                    f"`{target}` is not a local file, and only local files can be included",
                    "download it, and include the local copy",
                )
            target = unquote(urlsplit(target).path)
        elif "href" in attributes:
            target = unquote(target)
        if attributes.get("parse", "xml") != "xml":
            raise include.import_error("only XML can be included, not plain text")
        root = self._read_root(os.path.join(os.path.dirname(include.place.file), target), include.place)
        if "xpointer" not in attributes:
            return [root]
        if not (parts := _follow_xpointer(root, include)):
            raise include.import_error(f"`{attributes['xpointer']}` matches nothing in `{target}`")
        return parts


def _follow_xpointer(root: Element, include: Element) -> list[Element]:
    """Return the elements that an include's pointer selects, written as `element(/1/2)` or `xpointer(/path)`."""
    pointer = include.attributes["xpointer"]
    if steps := re.fullmatch(r"element\(((?:/[1-9][0-9]{0,8})+)\)", pointer):
        siblings = [root]
        for step in map(int, steps[1].split("/")[1:]):
            chosen = siblings[step - 1 : step]
            siblings = chosen[0].children if chosen else []
        return chosen
    if not (path := _XPOINTER_PATH.fullmatch(pointer)) or "[0" in pointer:
        hint = "use a plain path, as in `xpointer(/opsa-mef/*)`, or `element(/1/2)`"
        raise include.import_error(f"the pointer `{pointer}` cannot be followed", hint)
    # Copy the tree into ElementTree's own classes, whose `findall` can evaluate the path.
    originals: dict[ElementTree.Element, Element] = {}
    document = ElementTree.Element("")
    pending = [(document, root)]
    for parent, element in pending:
        copy = ElementTree.SubElement(parent, element.tag, element.attributes)
        originals[copy] = element
        pending += [(copy, child) for child in element.children]
    return [originals[each] for each in document.findall(f".{path[1]}")]
