"""The order of a report's sections, and the section on break-even values. All break-even values here are invented."""

import dataclasses
import re
from xml.etree import ElementTree

import pytest
from pytest import approx
from svg_geometry import boxes, misplaced_text

import relspec
from relspec.quantities.break_evens import BreakEven
from relspec.report.formats.rendering import report_files

MODEL = """component seal "Plunger seal", valve "<i>Relief</i> | *x*" { reliability = 0.99 }
system s = series(seal, valve)
test s { trials = 30 }
require s "Design goal" >= 0.9
"""


def constant(steps, stated="0.8 eV", break_even="0.75 eV", description="the activation energy of `seal`"):
    value, text = (None, "") if steps is None else (0.8 + steps / 10, break_even)
    return BreakEven("seal", "activation_energy", description, 0.8, value, steps, stated, text, "0.1 eV")


CONSTANTS = [
    constant(None, "0%", description="the common cause of `valve`"),
    constant(3.0, "1 ppm", "27 ppm", "the unreliability of `valve`"),
    constant(-0.5),
]


def write(path, text, *constants, templates=None):
    """Write a report in which the requirements, in the order written, have these lists of break-even values."""
    run = relspec.loads(text).run()._run
    spans = (each.requirement.span for each in run.assessment.requirements)
    assessment = dataclasses.replace(run.assessment, break_evens=dict(zip(spans, constants, strict=False)) or None)
    for file, content in report_files(assessment, run.plot_data(), path, templates).items():
        file.parent.mkdir(exist_ok=True)
        file.write_bytes(content)
    return path.read_text(encoding="utf-8")


def test_a_constant_is_fragile_up_to_one_step():
    assert [constant(steps).fragile for steps in (-1, 0, 1, 1.001, -3, None)] == [True] * 3 + [False] * 3


def test_assumptions_come_first_and_reference_material_last(folder):
    markdown, page = (write(folder / name, MODEL, CONSTANTS) for name in ("r.md", "r.html"))
    headings = re.findall(r"(?m)^## (.*)", markdown)
    assert headings == re.findall(r"(?m)^<h2>(.*)</h2>", page)
    start = headings.index("Assumptions")
    assert headings[start : start + 3] == ["Assumptions", "What each verdict depends on", "Warnings"]
    assert start < headings.index("Structure")
    assert headings[-4:] == [
        "Appendix A: Every node",
        "Appendix B: All measures of importance",
        "Appendix C: Evidence",
        "Appendix D: Provenance",
    ]
    for text in (markdown, page):
        body, _, appendices = text.rpartition("Appendix A: Every node")
        assert "Failures avoided if perfect" in body and "Birnbaum" not in body and "Birnbaum" in appendices


@pytest.mark.parametrize("constants", [(), ([],)], ids=["not computed", "no constants"])
def test_without_break_even_values_there_is_no_section(folder, constants):
    assert "verdict depends on" not in write(folder / "r.html", MODEL, *constants)


def test_the_markdown_has_the_figures_nearest_first_and_a_chart_that_stands_alone(folder):
    markdown = write(folder / "r.md", MODEL, [*CONSTANTS, constant(1.004), constant(0.004)])
    section = markdown.partition("## What each verdict depends on")[2].partition("\n## ")[0]
    rows = [line[2:-2].split(" | ") for line in section.splitlines() if line.startswith("| The")]
    assert [row[-1] for row in rows] == ["+0.004, **fragile**", "−0.5, **fragile**", "+1.01", "+3.0", "more than 5"]
    assert rows[1][:4] == ["The activation energy of *Plunger seal*", "0.8 eV", "0.75 eV", "0.1 eV"]
    assert rows[-1][:3] == [r"The common cause of *&lt;i&gt;Relief&lt;/i&gt; \| \*x\** (`valve`)", "0%", "none"]
    chart = ElementTree.parse(folder / re.search(r"!\[Tornado.*\]\((.*)\)", section)[1]).getroot()
    assert ".tornado .zone" in chart[0].text and "<i>Relief</i>" in "".join(chart.itertext())


def test_only_the_nearest_requirements_get_charts_and_no_figure_is_dropped(folder):
    text = MODEL + "".join(f'require s "R{number}" >= 0.{number}\n' for number in range(11, 24))
    page = write(folder / "r.html", text, *([constant(5 - number / 4)] for number in range(14)))
    body, _, appendix = page.partition('<section id="more-dependence">')
    assert (body.count('class="tornado"'), appendix.count('class="tornado"')) == (12, 0)
    assert re.findall(r"<h3>(R\d+|Design goal)<", page) == [*(f"R{each}" for each in range(23, 10, -1)), "Design goal"]
    assert "Appendix C has the figures for 2 more requirements" in body and "Appendix D: Evidence" in appendix


@pytest.mark.parametrize(("width", "media"), [(1200, "screen"), (340, "screen"), (688, "print")])
def test_bars_and_marks_are_at_their_steps_and_no_text_overlaps(browser, folder, width, media):
    long = "1.234e-06 per hour"
    awkward = [
        constant(steps, long, long, "the rate of `valve` " * 5) for steps in (-5, -2.4, -0.01, 0, 0.3, 1, 4.2, 5)
    ]
    write(folder / "r.html", MODEL + "require s >= 0.5", CONSTANTS, awkward)
    page = browser.new_page(viewport={"width": width, "height": 800})
    page.emulate_media(media=media)
    page.goto((folder / "r.html").as_uri())
    assert misplaced_text(page, "svg.tornado") == []
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    ticks = {words: (box[0] + box[2]) / 2 for words, box in boxes(page, "svg.tornado", ".tick")[1][1]}

    def in_steps(selector):
        edges = [edge for _, box in boxes(page, "svg.tornado", selector)[1][1] for edge in (box[0], box[2])]
        return [5 * (edge - ticks["0"]) / (ticks["+5"] - ticks["0"]) for edge in edges]

    assert in_steps(".range") == approx([-0.5, 0.5, -3, 3, -5, 5], abs=0.05)
    assert in_steps(".range.unchanged") == approx([-5, 5], abs=0.05)
    assert in_steps(".zone") == approx([-1, 1], abs=0.05)
    marks = page.evaluate(
        """[...document.querySelectorAll('.tornado')[1].querySelectorAll('.break-even')]
        .map(line => line.getBoundingClientRect()).map(box => (box.left + box.right) / 2)"""
    )
    assert marks == approx([(ticks["−1"] + ticks["0"]) / 2, ticks["+3"]], abs=1)
    page.close()


def test_templates_from_before_this_section_still_work(folder):
    (folder / "house").mkdir()
    (folder / "house/report.html").write_text(
        '{% extends "default/report.html" %}{% block importance %}{{ importance[0].parts[0].birnbaum }}!{% endblock %}'
    )
    (folder / "house/style.css").write_text("body { color: teal }")
    page = write(folder / "r.html", MODEL, CONSTANTS, templates=folder / "house")
    assert "0.99!" in page and ".tornado .zone" in page
