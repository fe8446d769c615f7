"""Writes the verdicts as JUnit XML, which continuous integration systems can display.

Each model is a test suite, and each requirement is a test case.

The strictest reader is Jenkins's xUnit plugin, whose schema `junit-10.xsd` allows a case to have neither a location nor
properties. These are therefore written as properties of the suite. They are repeated in the text of the case, because
that is what GitLab shows.
"""

from __future__ import annotations

from collections.abc import Sequence
from xml.etree import ElementTree

from relspec.assessment.result import Assessment
from relspec.diagnostics import Location, printable
from relspec.report.content.cards import cards, replaced_values_sentence

# Each attribute that gives a count, with the tag of the elements that it counts.
_COUNTED_TAGS = {"tests": "testcase", "failures": "failure", "errors": "error"}


def document(suites: Sequence[ElementTree.Element]) -> bytes:
    """Return the XML file that contains the suites, after adding the counts of their cases to them."""
    root = ElementTree.Element("testsuites")
    root.extend(suites)
    for element in (root, *suites):
        for attribute, tag in _COUNTED_TAGS.items():
            element.set(attribute, str(len(element.findall(f".//{tag}"))))
    for suite in suites:
        if skipped := suite.findall(".//skipped"):
            suite.set("skipped", str(len(skipped)))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"


def refused_suite(path: str, reason: str) -> ElementTree.Element:
    """Return the suite of a model that could not be run, in which a single case reports the reason as an error."""
    suite = ElementTree.Element("testsuite", name=printable(path), file=printable(path))
    case = ElementTree.SubElement(suite, "testcase", name="the model can be run", classname=printable(path))
    first_line = reason.partition("\n")[0]
    ElementTree.SubElement(case, "error", message=printable(first_line)).text = reason
    return suite


def suite_of(assessment: Assessment, strict: bool) -> ElementTree.Element:
    """Return the suite of a model that was run. A case fails if it would make the exit status 1.

    A rejected lot on which there is no requirement also gets a case, which fails if `strict` and is skipped otherwise.
    """
    model = assessment.model
    path = printable(model.inputs[0].path)
    suite = ElementTree.Element("testsuite", name=printable(model.settings.title) or path, file=path)
    properties = ElementTree.SubElement(suite, "properties")
    for name, text in model.set_values.items():
        ElementTree.SubElement(properties, "property", name=f"set: {printable(name)}", value=printable(text))
    replaced = printable(replaced_values_sentence(assessment))
    used_names: set[str] = set()

    def add_case(
        name: str, where: Location, extra_properties: Sequence[tuple[str, str]] = ()
    ) -> tuple[ElementTree.Element, str]:
        """Add a case and its properties to the suite. Return the case, and the lines that end its text."""
        place, name = where.place(), printable(name)
        # GitLab drops a case that has the same name as an earlier one.
        while name in used_names:
            name += f" (line {place.line})"
        used_names.add(name)
        for key, value in (("file", printable(place.file)), ("line", str(place.line)), *extra_properties):
            ElementTree.SubElement(properties, "property", name=f"{name}: {key}", value=value)
        case = ElementTree.SubElement(suite, "testcase", name=name, classname=path)
        ending = f"\n{printable(place.file)}:{place.line}"
        return case, f"\n{replaced}{ending}" if replaced else ending

    targets = {requirement.target for requirement in model.requirements}
    for lot in assessment.rejected_lots:
        if lot not in targets:
            case, location = add_case(f"the lot of {lot} must not be accepted", model.analyses[lot].span)
            message = printable(assessment.analyses[lot].conclusion)
            ElementTree.SubElement(case, "failure" if strict else "skipped", message=message).text = message + location
    requirement_of_card = zip(cards(assessment), assessment.requirements, strict=True)
    rejected_lots_first = sorted(requirement_of_card, key=lambda pair: not pair[0].is_rejected_lot)
    for card, assessed in rejected_lots_first:
        caveats = assessed.caveats
        case_properties = [("waived" if code in caveats.waived else "caveat", code) for code in caveats.codes]
        if card.finding:
            case_properties.append(("refuted", "true" if assessed.refuted else "false"))
        name = f"{card.title}: {card.demand}" if card.title else card.demand
        case, location = add_case(name, assessed.requirement.span, case_properties)
        message = f"{card.label}: {card.detail}"
        if card.finding:
            message += f" ({card.finding})"
        opening = message if caveats.codes or card.finding else card.detail
        text = printable(" ".join([f"{opening}.", *card.remarks])) + location
        if assessed.passes(strict):
            ElementTree.SubElement(case, "system-out").text = text
        else:
            ElementTree.SubElement(case, "failure", message=message, type=card.label).text = text
    if assessment.warnings:
        ElementTree.SubElement(suite, "system-err").text = "\n\n".join(map(str, assessment.warnings))
    return suite
