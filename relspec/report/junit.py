"""Each requirement as a test case, for any CI."""

from __future__ import annotations

from xml.etree import ElementTree

from relspec.diagnostics import printable
from relspec.report.run import Run
from relspec.report.summary import cards
from relspec.runtime.answers import MET


def render(run: Run) -> bytes:
    shown, path = cards(run), printable(run.model.inputs[0].path)
    counts = {"tests": str(len(shown)), "failures": str(sum(card.verdict != MET for card in shown)), "errors": "0"}
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", {"name": printable(run.model.settings.title) or path, **counts})
    names: set[str] = set()
    for card, verdict in zip(shown, run.solution.verdicts, strict=True):
        place = verdict.requirement.span.place()
        name = printable(f"{card.title}: " * bool(card.title) + card.demand)
        name += f" (line {place.line})" * (name in names)
        names.add(name)
        case = ElementTree.SubElement(
            suite, "testcase", name=name, classname=path, file=printable(place.file), line=str(place.line)
        )
        detail = printable(" ".join(filter(None, (f"{card.detail}.", card.note, card.prior))))
        if card.verdict == MET:
            ElementTree.SubElement(case, "system-out").text = detail
        else:
            ElementTree.SubElement(
                case, "failure", message=f"{card.verdict}: {card.detail}", type=card.verdict
            ).text = detail
    if run.warnings:
        ElementTree.SubElement(suite, "system-err").text = "\n\n".join(map(str, run.warnings))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"
