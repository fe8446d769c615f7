"""Each requirement as a test case, for any CI."""

from __future__ import annotations

from xml.etree import ElementTree

from relspec.diagnostics import Location, printable
from relspec.report.cards import cards
from relspec.report.run import Run
from relspec.runtime.answers import MET


def render(run: Run, strict: bool = False) -> bytes:
    """A case fails when it would make the exit status 1."""
    path, names = printable(run.model.inputs[0].path), set()
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", name=printable(run.model.settings.title) or path)

    def add_case(name: str, where: Location) -> ElementTree.Element:
        place = where.place()
        name = printable(name) + f" (line {place.line})" * (printable(name) in names)
        names.add(name)
        return ElementTree.SubElement(
            suite, "testcase", name=name, classname=path, file=printable(place.file), line=str(place.line)
        )

    required = {requirement.target for requirement in run.model.requirements}
    for lot in (name for name in run.rejected_lots if name not in required):
        case = add_case(f"the lot of {lot} may not be accepted", run.model.analyses[lot].span)
        ElementTree.SubElement(
            case, "failure" if strict else "skipped", message=printable(run.sections[lot].conclusion)
        )
    judged = zip(cards(run), run.solution.verdicts, run.caveats, strict=True)
    for card, verdict, caveats in sorted(judged, key=lambda each: each[1].requirement.target not in run.rejected_lots):
        case = add_case(f"{card.title}: " * bool(card.title) + card.demand, verdict.requirement.span)
        if caveats.codes:
            properties = ElementTree.SubElement(case, "properties")
            for code in caveats.codes:
                ElementTree.SubElement(
                    properties, "property", name="waived" if code in caveats.waived else "caveat", value=code
                )
        message = f"{card.label}: {card.detail}"
        detail = printable(" ".join([f"{message if caveats.codes else card.detail}.", *card.remarks]))
        if card.verdict == MET and not (strict and caveats.open):
            ElementTree.SubElement(case, "system-out").text = detail
        else:
            ElementTree.SubElement(case, "failure", message=message, type=card.label).text = detail
    counts = {"tests": len(suite), "failures": len(suite.findall("testcase/failure")), "errors": 0}
    if skipped := suite.findall("testcase/skipped"):
        counts["skipped"] = len(skipped)
    for element in (root, suite):
        element.attrib |= {key: str(count) for key, count in counts.items()}
    if run.warnings:
        ElementTree.SubElement(suite, "system-err").text = "\n\n".join(map(str, run.warnings))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"
