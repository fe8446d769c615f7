"""`diff` shows each figure as `run` shows it. The data are invented."""

import re

import pytest

from relspec.diff.diff_formats import to_dict, to_markdown
from relspec.diff.differences import compare
from relspec.files.disk import Disk
from relspec.model.build import build_model
from relspec.pipeline import run_model
from relspec.report.formats import terminal

# For each kind: a model with a gap, two values for the gap, and the figures that `run` prints.
CASES = {
    "drift": (
        "component a\ndrift x for a { data = [(0, 100), (4, 98.1), (8, 95.9), (12, 94), (16, 92.1)], lower = @ }",
        ("92.63", "92.3"),
        ["x shelf_life", "x crossing"],
    ),
    "shelf_life": (
        "component a { reliability = 1, life = exponential(rate = @ / year) }\n"
        "shelf_life x for a { reliability = 0.9 }\nrequire x >= 100 months",
        ("0.00718", "0.0061"),
        ["x shelf_life"],
    ),
    "estimate": (
        "component a\ntest a { trials = @, failures = 1 }\nestimate x for a { method = classical }",
        ("37", "61"),
        ["x mean", "x lower", "a mean", "a lower"],
    ),
    "ppm": (
        "component a\ntest a { trials = @ }\nrequire a >= 0.99999\nestimate x for a { method = classical }",
        ("370_000", "610_000"),
        ["x lower", "a mean", "a lower"],
    ),
    "measurement": (
        "component a\nmeasurement x for a { count = 30, mean = @, sd = 0.7, lower = 7, reliability = 0.99 }",
        ("10.123", "10.377"),
        ["x mean", "x k", "x ppk", "x unreliability"],
    ),
    "accept": (
        "component a\naccept x for a { tested = @, defects = 5%, consumer_risk = 10% }",
        ("47", "1200"),
        ["x sample", "x risk", "x defects_at_most"],
    ),
    "variables": (
        "component a\naccept x for a "
        "{ method = variables, defects = @, good_defects = 0.1%, consumer_risk = 10%, producer_risk = 5% }",
        ("2%", "3%"),
        ["x sample", "x k"],
    ),
    "forecast": (
        "component a { reliability = @ }\nforecast x for a { missions = 7 }",
        ("0.8123", "0.8771"),
        ["x no_failure", "x expected_failures"],
    ),
}


def assess(text):
    return run_model(build_model("m.rel", Disk({"m.rel": text}))).assessment


@pytest.mark.parametrize("kind", CASES)
def test_each_figure_that_moved_is_written_as_run_writes_it(kind):
    model, values, names = CASES[kind]
    runs = [assess(model.replace("@", value)) for value in values]
    rows = {name: texts for name, *texts in (figure.as_row() for figure in compare(*runs).moved)}
    for name in names:
        for text, run in zip(rows[name], runs, strict=True):
            figure = re.escape(text.removesuffix(" probability of failure"))
            assert re.search(rf"(?<![\d.]){figure}(?!\d|\.\d)", terminal.render(run, width=10_000)), name


def test_a_shelf_life_is_rounded_down():
    model = "component a {{ reliability = 1, life = exponential(rate = {} / year) }}\n"
    model += "shelf_life x for a {{ reliability = 0.9 }}"
    # −ln(0.9) / rate is 14.678… and 17.5600….
    moved = compare(assess(model.format(0.007178)), assess(model.format(0.006))).moved
    assert [figure.as_row() for figure in moved] == [("x shelf_life", "14.67 years", "17.56 years")]


def test_a_move_that_rounding_hides_is_put_into_words():
    old, new = (assess(f"component a {{ reliability = {value} }}") for value in (0.81231, 0.81232))
    assert compare(old, new).moved[0].as_row() == ("a mean", "0.8123", "0.8123 (changed slightly)")


def test_ages_are_rounded_for_the_reader_and_compared_in_full(folder):
    model = 'component a {{ life = weibull }}\ninspections "log.csv"\nrequire a >= 0.5 {{ at = {} }}'
    (folder / "log.csv").write_text("item,age,trials,failures\na,14.6721423682,9,0\n")
    old = assess(model.format("5359 days"))
    (folder / "log.csv").write_text("item,age,trials,failures\na,14.6721423682,12,0\n")
    new = assess(model.format("5359.1 days") + "\nrequire a >= 0.4 { at = 5359 days }")
    differences = compare(old, new)
    text = to_markdown(differences, new.model, "old", "new")
    assert "| inspections a at 14.67 years | 9 trials" in text and "5,359 days" in text and "14.672" not in text
    assert to_dict(differences)["changes"][0]["name"] == "a at 14.6721423682 years"
    close = compare(*(assess(f"model {{ at = {age} years }}\ncomponent a") for age in (1.00001, 1.00002)))
    assert [change.row for change in close.changes] == [("model at", "1.00001 years", "1.00002 years")]
