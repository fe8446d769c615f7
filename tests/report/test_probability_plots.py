"""Probability plots and B-lives. All data are invented."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from svg_geometry import misplaced_text

import relspec
from relspec.assessment.plot_data import compute_plot_data
from relspec.life_models import LIFE_MODELS
from relspec.quantities import Probability
from relspec.report.charts.life_models import life_model_charts
from relspec.report.charts.plots import svgs_of
from relspec.report.charts.ticks import Axis, percent_ticks
from relspec.report.content.life_tables import b_life_table
from relspec.report.presentation import Band, Chart, Dots, Line
from relspec.report.probability_paper import Paper
from relspec.runtime.life.percentiles import LifePercentiles

LIFETIMES = """lifetime c { failed = 2 years }
lifetime c { failed = 5 years, count = 2 }
lifetime c { survived = 6 years, count = 3 }
lifetime c { survived = 9 years, count = 4 }
"""
SCALES = {Paper.WEIBULL: stats.gumbel_l, Paper.LOGNORMAL: stats.norm}


def shown(text, entered=()):
    """Return the charts and the B-lives of a model's one life. `entered` changes its lifetimes after the fit."""
    run = relspec.loads("model { draws = 2000, stored_at = 20 °C }\n" + text).run()._run
    assessment, model = run.assessment, run.assessment.model
    if entered:
        lifetimes = tuple(each._replace(entered=age) for each, age in zip(model.lifetimes, entered, strict=True))
        assessment = replace(assessment, model=replace(model, lifetimes=lifetimes))
    plots = run._computed(lambda: compute_plot_data(assessment, run._engine))
    return (
        list(life_model_charts(assessment, plots.lives[0])),
        plots.b_lives[0],
        b_life_table(assessment, plots.b_lives),
    )


def marks(chart, kind):
    return [mark for mark in chart.marks if isinstance(mark, kind)]


@pytest.mark.parametrize(("name", "paper"), [("weibull", Paper.WEIBULL), ("lognormal", Paper.LOGNORMAL)])
def test_exact_failures_are_halfway_up_their_steps(name, paper):
    (survival, chart), _, _ = shown(f"component c {{ life = {name} }}\n{LIFETIMES}")
    [dots] = marks(chart, Dots)
    assert (chart.paper, chart.log_x, dots.label, list(dots.x)) == (paper, True, "Kaplan–Meier estimate", [2, 5])
    assert SCALES[paper].cdf(dots.y) == approx([0.05, 0.2])
    assert chart.y_range[0] < min(dots.y) and max(dots.y) < chart.y_range[1]
    assert marks(survival, Dots)[0].y == approx([0.9, 0.7])


def test_the_band_and_the_b_lives_of_an_exponential_life_are_those_of_a_gamma_posterior():
    (_, chart), b_lives, table = shown(f"component c {{ life = exponential }}\n{LIFETIMES}")
    # There are 3 failures in 66 years, and the prior counts like 9 more years.
    rate = stats.gamma(4, scale=1 / 75)
    [band], [line] = marks(chart, Band), marks(chart, Line)
    for heights, probability in ((band.low, 0.1), (line.y, 0.5), (band.high, 0.9)):
        assert heights == approx(np.log(rate.ppf(probability) * band.x), abs=0.005)
    for life in b_lives.lives:
        assert (life.median, life.lower) == approx(-math.log1p(-life.percent / 100) / rate.ppf([0.5, 0.9]), rel=0.005)
    assert table.rows[2][2:] == ("B50", "14.2 years (extrapolated)", "7.7 years")


def test_a_b_life_is_never_reached_in_draws_that_level_off_below_it(monkeypatch):
    ceilings = np.linspace(0.02, 0.12, 1001)
    posterior = LifePercentiles(LIFE_MODELS["exponential"]({}, anchor=1.0), ceilings[None], Probability(0.9, 0.1))

    def log_hazards(ages, _):
        return np.log(-np.log1p(np.outer(ceilings, np.expm1(-ages))))

    monkeypatch.setattr(posterior, "_log_hazards", log_hazards)
    medians, bounds = posterior.b_lives([0.01, 0.1, 0.5])
    assert medians == approx([-math.log1p(-0.01 / 0.07), math.inf, math.inf], rel=0.005)
    assert bounds == approx([-math.log1p(-0.01 / 0.11), -math.log1p(-0.1 / 0.11), math.inf], rel=0.005)


def test_both_charts_allow_for_late_entry():
    (survival, chart), _, _ = shown(f"component c {{ life = weibull }}\n{LIFETIMES}", entered=[0, 3, 0, 5])
    assert marks(survival, Dots)[0].y == approx([3 / 4, 3 / 4 * 3 / 5])
    assert stats.gumbel_l.cdf(marks(chart, Dots)[0].y) == approx([0.125, 0.4])


def test_if_no_unit_was_watched_from_new_the_points_continue_from_the_fit():
    (survival, _), _, table = shown(f"component c {{ life = exponential }}\n{LIFETIMES}", entered=[1] * 4)
    assert ["extrapolated" in row[3] for row in table.rows] == [True, False, True]
    [dots] = marks(survival, Dots)
    assert dots.y == approx(math.exp(-stats.gamma.median(4) / 75) * np.array([0.9, 0.7]), rel=1e-3)
    assert dots.label == "Kaplan–Meier estimate, continued from the fit at 1 year"


def test_survivors_that_entered_late_are_not_counted_as_passes():
    text = "component c { life = exponential }\ninspection c { age = 4 years, trials = 10, failures = 2 }\n"
    (survival, _), _, _ = shown(text + "lifetime c { survived = 4 years, count = 90 }", entered=[3])
    assert marks(survival, Dots)[0].y == approx([0.8])


def test_accelerated_data_have_a_series_for_each_temperature():
    text = f"component c {{ life = weibull, acceleration = q10(2) }}\n{LIFETIMES}"
    text += "inspection c { age = 3 years, stored_at = 40 °C, trials = 10, failures = 6 }"
    (*_, chart, arrhenius), _, table = shown(text, entered=[0, 0, 0, 1])
    service, hot = marks(chart, Dots)
    assert (service.label, hot.label) == ("20 °C: Kaplan–Meier estimate", "40 °C: Turnbull estimate")
    assert (list(hot.x), stats.gumbel_l.cdf(hot.y)) == ([3], approx([0.6]))
    slow, fast = marks(chart, Line)
    assert np.interp(np.log(8), np.log(slow.x), slow.y) == approx(
        np.interp(np.log(2), np.log(fast.x), fast.y), abs=0.01
    )
    assert [list(dots.y) for dots in marks(arrhenius, Dots)] == [[2, 3, 5], [3, 6, 9], [1]]
    assert table.rows[2][3].endswith("(by acceleration)")


def test_many_temperatures_are_shown_in_equivalent_age():
    text = "".join(f"lifetime c {{ failed = 1 year, stored_at = {celsius} °C }}\n" for celsius in range(30, 90, 10))
    (*_, chart, _), _, _ = shown("component c { life = weibull, acceleration = q10(2) }\n" + text)
    assert chart.x_label == "Equivalent age at 20 °C (years)"
    assert marks(chart, Dots)[0].x == approx([2, 4, 8, 16, 32, 64])


def test_a_running_distribution_is_in_the_unit_of_its_duration():
    text = "component c { running = weibull, duration = 150 s }\n"
    (_, chart), _, table = shown(text + LIFETIMES.replace(" years", "00 s"))
    assert (chart.x_label, marks(chart, Dots)[0].x) == ("Running time (seconds)", approx([200, 500]))
    assert "seconds" in table.rows[0][3]


@pytest.mark.parametrize("paper", Paper)
def test_the_ticks_are_true_percentages_and_stay_apart(browser, paper):
    svgs = []
    for ends in [(1e-12, 0.999), (0.3, 0.7), (0.9, 0.99999), (1e-5, 4e-5), (0.001, 0.6)]:
        heights = tuple(paper.heights(np.array(ends)))
        ticks = percent_ticks(Axis(*heights), paper, 2.3, 0.17)
        assert len(ticks) >= 2
        assert 100 * SCALES[paper].cdf(list(ticks)) == approx([float(label) for label in ticks.values()])
        chart = Chart("", "Age", "Percent failed", [Line([1, 1e9], heights)], log_x=True, paper=paper, y_range=heights)
        svgs += svgs_of(chart, "f", inline=False)
    page = browser.new_page()
    page.set_content("".join(f"<div>{svg}</div>" for svg in svgs))
    assert misplaced_text(page, "svg") == []
    page.close()
