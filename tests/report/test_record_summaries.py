"""The summaries that replace long tables of records. All data are invented."""

from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import relspec
from relspec.report.content.evidence_tables import evidence_tables

PARTS = "".join(
    f"component {name} {{ prior = uniform, life = exponential, acceleration = arrhenius(0.7 eV) }}\n" for name in "abc"
)


def first_table(text):
    """The tables of records need only the model, so nothing is run."""
    table = evidence_tables(SimpleNamespace(model=relspec.loads(text)._checked))[0]
    rows = [dict(zip(table.headings, row, strict=True)) for row in table.rows]
    groups = [row for index, row in enumerate(rows) if index not in table.totals]
    return table.caption, groups, [rows[index] for index in sorted(table.totals)]


def total(rows, heading):
    return sum(int(row[heading].replace(",", "") or 0) for row in rows)


@pytest.mark.parametrize(("count", "rows"), [(50, 50), (51, 1)])
def test_more_than_fifty_records_are_summarised(count, rows):
    caption, groups, _ = first_table("component a\n" + "test a { trials = 2, failures = 1 }\n" * count)
    assert (len(groups), "workbook" in caption, total(groups, "Trials")) == (rows, count > 50, 2 * count)


@settings(max_examples=25)
@given(st.randoms(use_true_random=True), *[st.sampled_from([1, 3, 12, 10_000])] * 3)
def test_a_summary_is_short_and_its_totals_are_true(random, lots, ages, temperatures):
    records = [("abc"[index % 3], random.randint(1, 900), random.randint(0, 1)) for index in range(150)]
    lines = [
        f'test {item} {{ trials = {trials}, failures = {failures}, lot = "{random.randrange(lots) or ""}", '
        f"age = {1 + random.randrange(ages)} days, stored_at = {20 + random.randrange(temperatures) / 200} °C }}"
        for item, trials, failures in records
    ]
    _, groups, totals = first_table("model { stored_at = 20 °C }\n" + PARTS + "\n".join(lines))
    assert len(groups) <= 50
    for item in "abc":
        expected = [sum(record[column] for record in records if record[0] == item) for column in (1, 2)]
        for rows in (groups, totals):
            if of_item := [row for row in rows if row["Node"] == item]:
                assert [total(of_item, "Trials"), total(of_item, "Failures")] == expected
    assert total(groups, "Trials") == sum(trials for _, trials, _ in records)


def test_each_band_counts_the_returns_that_lie_in_it(folder):
    returns = [(hours, hours % 7 == 0) for hours in range(1, 3001)]
    lines = [f"seal,{hours} hours,{'failed' if failed else 'survived'}" for hours, failed in returns]
    (folder / "returns.csv").write_text("\n".join(["item,age,result", *lines]))
    text = 'component seal { life = exponential }\nlifetimes "returns.csv" { note = "Field returns" }\n'
    caption, (*bands, exposure), totals = first_table(text + "exposure seal { time = 9 years, failures = 4 }")
    assert "3,001 records" in caption and len(bands) == 10
    for band in bands:
        first, last = (float(age.replace(",", "")) for age in band["Age (hours)"].split(" to "))
        inside = [failed for hours, failed in returns if first <= hours <= last]
        assert (total([band], "Units"), total([band], "Failed")) == (len(inside), sum(inside))
    assert [(row["Units"], row["Failed"]) for row in totals] == [("3,000", "428")]
    assert (exposure["Notes"], exposure["Failed"]) == ("in a total time of 9 years", "4")
    assert [band["Notes"] for band in bands[:2]] == ["note: “Field returns”", "note as above"]


def test_lots_are_banded_in_the_order_of_their_numbers():
    _, groups, _ = first_table(
        "component a\n" + "".join(f"test a {{ trials = 1, lot = L{n} }}\n" for n in range(1, 201))
    )
    assert [row["Lot"] for row in groups] == [f"L{n} to L{n + 19} (20 lots)" for n in range(1, 201, 20)]


def test_discounts_and_blame_are_not_lost():
    text = "component a, b\nsystem s = series(a, b)\n" + "test s { trials = 1 }\n" * 60
    text += 'test s "Old design" { trials = 10, failures = 3, fixed = 1, blame = { a = 2 }, weight = 0.5 }'
    _, (row,), _ = first_table(text)
    assert row["Notes"] == "partly Old design; 2 blamed on a; 1 fixed; 10 trials with weight 0.5"


def test_measured_values():
    _, (row,), _ = first_table(f"component a\nmeasurement m for a {{ data = {list(range(1, 101))}, lower = -200 }}")
    assert [row[key] for key in ("Values", "Lowest", "Mean", "Highest")] == ["100", "1", "50.5", "100"]
