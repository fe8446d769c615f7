"""Lifetimes, temperatures and measured values from tables, and how `explain` and `diff` show them."""

import pytest
from support import cli, refusal, run

HEAD = "model { stored_at = 25 °C, at = 1 year }\ncomponent a { life = weibull(shape = 2), acceleration = q10(2) }\n"
WRITTEN = """
lifetime a { failed = 2 years, stored_at = 45 °C }
lifetime a { failed = (1 year, 3 years), count = 2 }
lifetime a { survived = 4 years, count = 7, stored_at = 35 °C }
"""


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("stored_at", (45, 25, 35)), ("stored_at (°F)", (113, 77, 95)), ("stored_at", ("318.15 K", "", "35 °C"))],
)
def test_a_table_of_lifetimes_says_what_the_statements_do(heading, cells, folder):
    rows = f"item,since,age,result,count,{heading}\na,,2,fail,1,{{}}\na,1,3,fail,2,{{}}\na,,4,pass,7,{{}}\n"
    (folder / "returns.csv").write_text(rows.format(*cells), encoding="utf-8")
    assert run(HEAD + 'lifetimes "returns.csv"')["nodes"] == run(HEAD + WRITTEN)["nodes"]


@pytest.mark.parametrize("row", ["a,5,3,fail,25", "a,,3,fail,hot", "a,,3,fail,-400", "a,,0,fail,25"])
def test_a_row_that_cannot_be_is_refused_at_its_line(row, folder):
    (folder / "returns.csv").write_text(f"item,since,age,result,stored_at\na,,4,pass,25\n{row}\n")
    place = refusal(HEAD + 'lifetimes "returns.csv"').place
    assert (place.file.endswith("returns.csv"), place.line) == (True, 3)


def test_intervals_need_no_column_of_results(folder):
    (folder / "returns.csv").write_text("item,since,age,count,stored_at\na,,2,1,45\na,1,3,2,25\na,4,,7,35\n")
    assert run(HEAD + 'lifetimes "returns.csv"')["nodes"] == run(HEAD + WRITTEN)["nodes"]


def test_measured_values_from_a_table_are_those_of_a_list(folder):
    (folder / "values.csv").write_text("value\n1.5\n2.25\n1.75\n")
    text = "component a\nmeasurement m for a {{ data = {}, lower = 0 }}"
    assert run(text.format('"values.csv"'))["analyses"] == run(text.format("[1.5, 2.25, 1.75]"))["analyses"]


def test_explain_and_diff_know_the_new_evidence(folder):
    text = HEAD + WRITTEN + "measurement m for a { data = [1, 2, 4], lower = -9 }\ntest a { trials = 5 }\n"
    (folder / "old.rel").write_text(text, encoding="utf-8")
    (folder / "new.rel").write_text(text.replace("45 °C", "55 °C").replace("-9", "-8"), encoding="utf-8")
    explained, changed = cli("explain", "old.rel").stdout, cli("diff", "old.rel", "new.rel").stdout
    assert (
        "3 groups of units from lifetimes" in " ".join(explained.split())
        and "within-limits probability of a" in explained
    )
    assert "55 °C" in changed and "lower = -8" in changed
