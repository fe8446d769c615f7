"""What the charts, `diff`, the workbook and the editor give for the forecast of a fleet. All data are invented."""

import numpy as np
import pytest
from scipy import stats

import relspec
from relspec.diff.changes import changes
from relspec.lsp.context import expected_at
from relspec.report.analyses import charts_of
from relspec.report.formats.workbook_sheets import sheets_of

MODEL = """
component a { life = weibull(scale = 10 years, shape = 2) }
forecast f for a { fleet = [(1 year, 500), (6 years, 200)], over = 24 months }
"""


def risk(age, years):
    return 1 - np.exp((age**2 - (age + years) ** 2) / 100)


def test_the_charts():
    assessment = relspec.loads(MODEL).run()._run.assessment
    over_time, replacing = charts_of(assessment.analyses["f"], assessment, None)
    band, line = over_time.marks
    assert line.x[-1] == pytest.approx(24) and "months" in over_time.x_label
    assert line.y == pytest.approx(500 * risk(1, line.x / 12) + 200 * risk(6, line.x / 12))
    after_a_year = np.convolve(*(stats.binom.pmf(range(n + 1), n, risk(age, 1)) for age, n in ((1, 500), (6, 200))))
    assert [band.low[4], band.high[4]] == np.searchsorted(after_a_year.cumsum(), [0.05, 0.95]).tolist()
    avoided = 200 * (risk(6, 2) - risk(0, 2)), 500 * (risk(1, 2) - risk(0, 2))
    assert replacing.marks[0].x.tolist() == [0, 200, 700]
    assert replacing.marks[0].y == pytest.approx([0, avoided[0], sum(avoided)])


def test_the_workbook():
    sheet = next(each for each in sheets_of(relspec.loads(MODEL).run()._run.assessment) if each[0] == "Analyses")
    values = {row["key"]: row["value"] for row in sheet[1]}
    assert values["cohorts.1.expected_failures"] == pytest.approx(200 * risk(6, 2))


@pytest.mark.parametrize(
    ("old", "new", "shown"),
    [
        ("500", "501", "701 units in 2 cohorts"),
        ("6 years", "7 years", "700 units in 2 cohorts"),
        ("24 months", "3 years", "over = 3 years"),
        ("24 months", "2 years, demand_rate = 0.1 / year", "demand_rate = 0.1 / year"),
        ("24 months", "2 years", None),
        ("(1 year, 500), (6 years, 200)", "(72 months, 200), (1 year, 500)", None),
    ],
)
def test_diff(old, new, shown):
    before, after = (relspec.loads(text).run()._run.assessment.model for text in (MODEL, MODEL.replace(old, new)))
    assert [shown in change.new for change in changes(before, after)] == ([True] if shown else [])


@pytest.mark.parametrize(
    ("typed", "offered"), [("", {"fleet", "over", "demand_rate", "sheet"}), ("columns = { ", {"count", "stored_at"})]
)
def test_the_editor(typed, offered):
    text = "component a\nforecast f for a { " + typed
    assert offered <= expected_at(text, len(text))[0].keys()
