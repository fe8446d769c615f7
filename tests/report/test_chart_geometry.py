"""No text in a chart overprints another, and no marker hides another. All data are invented."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from svg_geometry import boxes, misplaced_text, overlap

import relspec
from relspec.report.charts.plots import svgs_of
from relspec.report.charts.separate_markers import PITCH, Point, separated
from relspec.report.charts.ticks import Axis, choose_ticks, text_width
from relspec.report.presentation import Chart, Dots, Line, Rows

RANGES = [(0, 1), (0.99999991, 0.99999999), (0, 3e-9), (-0.00123, 0.00045), (0, 2.5e6), (1e11, 1.00001e11), (0.5, 0.5)]
LOGARITHMIC_RANGES = [(1e-40, 1e-2), (2.1e-5, 2.4e-5), (3e-7, 0.6), (30, 4e6)]


def show(browser, svgs):
    page = browser.new_page()
    page.set_content("".join(f"<div>{svg}</div>" for svg in svgs))
    return page


def test_no_label_overprints_a_tick_whatever_the_range(browser):
    charts = [Chart("", "Age (years)", "Probability of failure (ppm)", [Line(ends, ends, "mean")]) for ends in RANGES]
    for ends in LOGARITHMIC_RANGES:
        charts.append(Chart("", "x", "Age (hours)", [Line(ends, ends, "A long title " * 9)], log_x=True, log_y=True))
    for ends in LOGARITHMIC_RANGES[:3]:
        marks = [Line(ends, [0, 1])]
        charts.append(Chart("", "Reliability", "Density", marks, log_x=True, is_density=True, x_as_reliability=True))
    names = ["WWWWWWWWWWWW MMMMMMMMMMMM WWWWWWWWWWWW", "Posterior", "A title that is far too long for one line"]
    charts.append(Chart("", "Reliability", "", [Rows(names, [0.999991] * 3, [0.99999] * 3, (), "lower bound")]))
    page = show(browser, [svg for chart in charts for svg in svgs_of(chart, "f", inline=False, also_wide=True)])
    assert misplaced_text(page, "svg") == []
    assert all(len(texts) >= 4 for _, texts in boxes(page, "svg", "text"))
    page.close()


@given(st.floats(-1, 1), st.integers(-7, 0), st.integers(-20, 20))
def test_each_tick_is_labelled_with_its_whole_value(start, width_exponent, exponent):
    low, high = start * 10.0**exponent, (start + 10.0**width_exponent) * 10.0**exponent
    ticks = choose_ticks(Axis(low, high), 4.0, text_width)
    assert ticks
    for value, label in ticks.items():
        assert float(label.replace(",", "").replace("−", "-")) == pytest.approx(value, rel=0, abs=(high - low) / 1000)


@given(st.lists(st.builds(Point, st.floats(0, 30), st.floats(0, 30), st.integers(0, 1)), max_size=80))
def test_separated_markers_do_not_overlap_and_stand_for_every_point(points):
    markers = separated(points)
    assert all(max(abs(a.x - b.x), abs(a.y - b.y)) > 0.999 * PITCH for a, b in combinations(markers, 2))
    for series in (0, 1):
        own = [each for each in markers if each.point.series == series]
        assert sum(each.records for each in own) == sum(point.series == series for point in points)
    assert all(abs(each.x - each.point.x) < 2.001 * PITCH for each in markers)


def test_a_marker_with_room_stays_in_place_and_one_without_keeps_its_age():
    markers = separated([Point(0, 0, 0), Point(0, 0, 1), Point(50, 0, 1)])
    assert [(each.x, each.y) for each in markers] == [(0, 0), (PITCH, 0), (50, 0)]


def drawn_markers(page, pictures):
    """Return the boxes of the markers of each picture. Ticks and bands use the same element, but differ in size."""
    return [
        [box for _, box in parts if 2 < min(box[2] - box[0], box[3] - box[1]) < 15]
        for _, parts in boxes(page, pictures, "use")
    ]


def test_thousands_of_records_are_drawn_without_overlap(browser):
    ages = np.random.default_rng(1).lognormal(size=3000)
    x = np.resize([2.9, 2.901, 3.0, 3.3], 3000)
    marks = [Dots(x, ages, "failed", 1), Dots(x[:400], ages[:400], "survived", 2)]
    svgs = svgs_of(Chart("", "x", "y", marks, log_y=True, separates_dots=True), "f", inline=False, also_wide=True)
    assert all("failed (several records)" in svg for svg in svgs)
    page = show(browser, svgs)
    for markers in drawn_markers(page, "svg"):
        assert len(markers) > 100 and not any(overlap(*pair) for pair in combinations(markers, 2))
    page.close()


@pytest.mark.parametrize("width", [1200, 390])
def test_each_record_of_an_arrhenius_plot_is_visible(browser, folder, width):
    inspections = "\n".join(
        f"inspection seal {{ age = 1 year, stored_at = {celsius} °C, trials = 50, failures = {failures} }}"
        for celsius, failures in [(50, 1), (70, 8), (70.1, 9)]
    )
    points = ", ".join(
        f"({age}, {100 - rate * age + 0.01 * (-1) ** age}, {celsius} °C)"
        for celsius, rate in [(25, 0.5), (60, 4), (60.1, 4)]
        for age in range(4)
    )
    text = f"""model {{ stored_at = 25 °C, draws = 2000 }}
        component seal {{ life = weibull(shape = 2), acceleration = arrhenius(0.6 eV) }}
        component drug
        drift potency for drug {{ lower = 90, acceleration = arrhenius, data = [{points}] }}
        {inspections}"""
    relspec.loads(text).run().report("r.html")
    page = browser.new_page(viewport={"width": width, "height": 800})
    page.goto((folder / "r.html").as_uri())
    of_life, of_drift = drawn_markers(page, '[aria-label^="Arrhenius"] svg')
    # The legend has one marker for each series.
    assert (len(of_life), len(of_drift)) == (6 + 2, 3 + 1)
    assert not any(overlap(*pair) for markers in (of_life, of_drift) for pair in combinations(markers, 2))
    page.close()


@pytest.mark.parametrize(
    ("structure", "ors", "frames"),
    [("parallel(series(a, b, c), series(d, e, f))", 1, 2), ("parallel(a, b, c, d, e, f)", 5, 0)],
)
def test_on_a_phone_parallel_branches_lie_between_two_bars_with_or_between_them(
    browser, folder, structure, ors, frames
):
    parts = "".join(f'component {name} "Hydraulic actuator {name}x" {{ reliability = 0.9 }}\n' for name in "abcdef")
    relspec.loads(f"{parts}system s = {structure}").run().report("r.html")
    page = browser.new_page(viewport={"width": 390, "height": 800})
    page.goto((folder / "r.html").as_uri())

    def found(selector):
        [(_, elements)] = boxes(page, "svg.blocks", selector)
        return [box for _, box in elements]

    [bars], blocks, words = found(".bus"), found(".block"), found(".or")
    assert (len(words), len(found(".group")), len(blocks)) == (ors, frames, 6)
    assert 0 < bars[0] < min(box[0] for box in blocks) and max(box[2] for box in blocks) < bars[2] < 390
    per_branch = 6 // (ors + 1)
    assert [sum(box[3] <= word[1] + 1 for box in blocks) for word in words] == list(range(per_branch, 6, per_branch))
    page.close()
