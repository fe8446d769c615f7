"""Each chart has the form of its node's requirement, and says which confidence bound it shows. The data are invented."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import relspec
from relspec.report.charts.ageing import node_charts
from relspec.report.charts.comparisons import comparisons
from relspec.report.charts.families import analysis_charts
from relspec.report.charts.life_models import life_model_charts
from relspec.report.charts.plots import svgs_of
from relspec.report.charts.posteriors import posterior_charts
from relspec.report.presentation import Band, Line, Required, Rule

EVERY_KIND = """
component seal { life = weibull(shape = 2) }
component pump, valve
assembly feed = series(pump, valve)
system s = series(seal, feed)
inspection seal { age = 5 years, trials = 100, failures = 2 }
test feed { trials = 40, failures = 2, blame = { pump = 2 }, lot = "Lot 1" }
test feed { trials = 40, failures = 1, blame = { valve = 1 }, lot = "2" }
test feed { trials = 40, lot = "3" }
estimate trend for feed { method = growth }
estimate next_lot for feed { method = lots }
estimate gain for feed { method = group }
shelf_life keep for seal { reliability = 0.9 }
"""


def charts_of(text):
    run = relspec.loads("model { draws = 2000 }\n" + text).run()._run
    assessment, plots = run.assessment, run.plot_data()
    return [
        *posterior_charts(assessment, plots.posteriors),
        *node_charts(assessment, plots.nodes),
        *(chart for life in plots.lives for chart in life_model_charts(assessment, life)),
        *(each.chart for each in comparisons(assessment)),
        *(chart for charts in analysis_charts(assessment, plots).values() for chart in charts),
    ]


@pytest.mark.parametrize(
    ("demand", "labels", "bound", "required"),
    [
        (">= 0.8", {"Reliability", "Fraction surviving"}, "lower", 0.8),
        ("<= 20%", {"Probability of failure (%)", "Fraction failed (%)"}, "upper", 20),
        ("<= 0.2", {"Probability of failure", "Fraction failed"}, "upper", 0.2),
    ],
)
def test_every_kind_of_chart_follows_the_requirement(demand, labels, bound, required):
    charts = charts_of(f"{EVERY_KIND}require s {demand} {{ at = 4 years }}")
    # Probability paper always shows the percent failed.
    charts = [chart for chart in charts if not chart.paper]
    assert len(charts) == 8
    assert all(labels & {chart.x_label, chart.y_label} for chart in charts)
    marks = [mark for chart in charts for mark in chart.marks]
    assert [list(mark.y) for mark in marks if isinstance(mark, Required)] == [approx([required])]
    legend = [getattr(mark, "bound_label", getattr(mark, "label", "")) for mark in marks]
    of_bounds = [label for label in legend if "bound" in label]
    assert len(of_bounds) >= 8
    assert all(f"{bound} confidence bound" in each or "lower and upper confidence" in each for each in of_bounds)
    assert {"Lot 1", "lot 2"} <= {name for mark in marks for name in getattr(mark, "names", ())}


def test_like_nodes_with_requirements_in_different_forms_do_not_share_a_chart():
    first, second = charts_of(
        "component a, b { prior = uniform }\ntest a { trials = 29 }\ntest b { trials = 29 }\n"
        "require a >= 0.9\nrequire b <= 10%"
    )
    assert (first.x_label, second.x_label) == ("Reliability", "Probability of failure (%)")
    assert [mark.value for chart in (first, second) for mark in chart.marks if isinstance(mark, Rule)] == approx(
        [0.9, 10]
    )
    [band] = [mark for mark in second.marks if isinstance(mark, Band)]
    assert max(band.x) == approx(100 * stats.beta.ppf(0.9, 1, 30), rel=0.02)


def test_a_requirement_on_an_analysis_decides_its_chart_before_one_on_its_node():
    charts = charts_of(f"{EVERY_KIND}require feed >= 0.9\nrequire trend <= 20%")
    by_caption = {chart.caption: chart for chart in charts}
    assert by_caption["Test history and reliability growth of `feed`"].y_label == "Probability of failure (%)"
    assert by_caption["Estimates of `feed`"].x_label == "Reliability"


def test_a_logarithmic_posterior_is_labelled_with_reliabilities_that_rise_to_the_right():
    [chart] = charts_of(
        "component a { unreliability = lognormal(median = 1e-4, error_factor = 20) }\nrequire a >= 0.999"
    )
    assert (chart.x_label, chart.log_x) == ("Reliability", True)
    [line] = [mark for mark in chart.marks if isinstance(mark, Line)]
    assert np.log10(line.x[np.argmax(line.y)]) == approx(-4, abs=0.3)
    [svg] = svgs_of(chart, "figure", inline=True)
    positions = {
        label: float(svg.partition(f">{label}</text>")[0].rpartition(' x="')[2].partition('"')[0])
        for label in ("0.99", "0.999", "0.9999")
    }
    assert positions["0.999"] - positions["0.99"] == approx(positions["0.9999"] - positions["0.999"], abs=0.1)
    assert positions["0.99"] < positions["0.999"]
