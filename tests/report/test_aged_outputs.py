"""The report, `explain` and `diff` show the ages of tests and all that was seen in them."""

import json
import re

import pytest
from pytest import approx
from scipy import stats
from support import cli

import relspec
from relspec.diff.changes import changes
from relspec.files.disk import Disk
from relspec.model.build import build_model
from relspec.report.charts.ageing import node_charts
from relspec.report.presentation import Dots

MODEL = """model { draws = 2000, at = 6 years }
component seal { life = weibull(shape = 2) }
component valve, motor
system s = series(seal, valve, vote(2, 3 * motor))
test s { trials = 40 }
test s "Old stock" { trials = 20, failures = 3, fixed = 1, effectiveness = 50%, age = 5 years, lot = "A7", date = "2026-03-14", parts_worked = [valve] }
test s { trials = 2, age = 8 years, parts_failed = [1 * motor] }
test s { trials = 1, failures = 1, age = 9 years, suspects = [seal, valve] }
"""
PLANS = """model { at = 6 years }
component seal { prior = uniform, life = exponential(mean = 200 years) }
test seal { trials = 5 }
demonstrate d for seal { reliability = 90%, tested_at = 30 months }
campaign c for seal { reliability = 90%, tested_at = 30 months, costs = { seal = 1 } }
"""


def report(text, folder):
    relspec.loads(text).run().report(folder / "report.md")
    return (folder / "report.md").read_text(encoding="utf-8")


def test_the_evidence_table_and_the_ageing_plot(folder):
    shown = report(MODEL, folder)
    table = shown.partition("**Tests**")[2].strip().partition("\n\n")[0].splitlines()
    rows = [[cell.strip() for cell in line.split("|")[2:-1]] for line in table]
    assert [row[:3] + row[4:] for row in rows[:1] + rows[2:]] == [
        ["Notes", "Lot", "Date", "Age (years)", "Trials", "Failures"],
        ["", "", "", "0", "40", "0"],
        ["Old stock; 1 fixed; 50% effective; valve worked", "A7", "2026-03-14", "5", "20", "3"],
        ["exactly 1 of motor failed", "", "", "8", "2", "0"],
        ["seal or valve failed", "", "", "9", "1", "1"],
    ]
    assert "![Reliability of s against age]" in shown
    run = relspec.loads(MODEL).run()._run
    [chart] = node_charts(run.assessment, run.plot_data().nodes[:1])
    [dots] = [mark for mark in chart.marks if isinstance(mark, Dots)]
    assert (list(dots.x), list(dots.y)) == ([0, 5, 8, 9], approx([1, 17.5 / 20, 1, 0]))
    assert [bounds[1] for bounds in dots.intervals] == approx(
        [stats.beta.ppf(0.1, 17.5, 3.5), stats.beta.ppf(0.9, 18.5, 2.5)]
    )


def test_tests_of_new_units_get_no_further_columns(folder):
    assert "| Node | Source | Trials | Failures |" in report("component a\ntest a { trials = 5 }", folder)


def test_explain_lists_each_outcome_and_the_anchor(folder):
    (folder / "m.rel").write_text(MODEL)
    shown = re.sub(r"\s+", " ", cli("explain", "m.rel").stdout)
    for line in [
        "s passed 2 ages from 0 to 5 years 40.5",
        "s passed; valve worked 5 years 17",
        "s failed; valve worked 5 years 2.5",
        "s passed; exactly 1 of motor failed 8 years 2",
        "s failed; seal or valve failed 9 years 1",
        "(anchor) at 8 years",
    ]:
        assert line in shown


def checked(text):
    return build_model("m", Disk({"m": text}))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("age = 8 years", "age = 7 years", "s at 7 years"),
        ("A7", "A8", "lot A8"),
        ("03-14", "03-15", "on 2026-03-15"),
        ("50%", "60%", "60% effective"),
        ("parts_worked = [valve]", "parts_worked = [motor]", "motor worked"),
        ("[1 * motor]", "[motor]", "(motor failed)"),
        ("[seal, valve]", "[seal, motor]", "motor or seal failed"),
    ],
)
def test_diff_sees_each_key(old, new, words):
    [added] = [each for each in changes(checked(MODEL), checked(MODEL.replace(old, new))) if each.new]
    assert added.kind == "tests" and words in f"{added.name} {added.new}"


def test_diff_passes_over_another_way_of_writing_the_same():
    rewritten = MODEL.replace("8 years", "96 months").replace("[seal, valve]", "[valve, seal]")
    assert changes(checked(MODEL), checked(rewritten)) == []


@pytest.mark.slow
def test_plans_say_how_old_their_units_are(folder):
    sections = report(PLANS, folder).partition("## Analyses")[2].partition("\n## ")[0].split("### ")[1:]
    assert ["30 months" in section for section in sections] == [True, True]
    (folder / "old.rel").write_text(PLANS.replace("30 months", "1 year"))
    (folder / "new.rel").write_text(PLANS)
    assert cli("explain", "new.rel").stdout.count("at an age of 30 months") == 2
    found = json.loads(cli("diff", "old.rel", "new.rel", "--json").stdout)["changes"]
    assert [(each["name"], "tested_at = 2.5" in each["new"]) for each in found] == [("d", True), ("c", True)]
