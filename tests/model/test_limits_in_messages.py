"""A refusal names the limit that a value exceeds, and does not add errors that are untrue."""

import pytest
from support import analysis, refusal

import relspec

VARIABLES = "component a\naccept x for a {{ method = variables, consumer_risk = 10%, producer_risk = 5%, {} }}"


@pytest.mark.parametrize(
    ("statement", "limit"),
    [
        ("test a { trials = 1e16 }", "1_000_000_000_000_000"),
        ("test a { trials = 1, failures = 1_000_000_000_000_001 }", "1_000_000_000_000_000"),
        ("accept x for a { lot = 1e13, defects = 1, consumer_risk = 1% }", "1_000_000_000_000"),
        ("accept x for a { lot = 1200, defects = 1201, consumer_risk = 1% }", "1,200"),
        ("accept x for a { tested = 35, failures = 36, consumer_risk = 1% }", "35"),
    ],
)
def test_a_count_that_is_too_large_is_told_its_limit(statement, limit):
    assert limit in refusal(f"component a\n{statement}").message


@pytest.mark.parametrize(
    "levels", ["defects = 1%, good_defects = 200 ppm", "defects = 300 ppm, good_defects = 200 ppm"]
)
def test_a_variables_plan_does_not_round_its_levels_to_the_units_of_its_lot(levels):
    with_lot, unlimited = (analysis(VARIABLES.format(f"{lot}{levels}")) for lot in ("lot = 1000, ", ""))
    assert with_lot == unlimited


@pytest.mark.parametrize(
    ("levels", "key"),
    [
        ("defects = 100%, good_defects = 1%", "defects"),
        ("defects = 5, good_defects = 1%", "defects"),
        ("defects = 5%, good_defects = 0", "good_defects"),
    ],
)
def test_a_variables_plan_names_the_level_that_is_out_of_range(levels, key):
    assert f"`{key}` must be a fraction above 0" in refusal(VARIABLES.format(levels)).message


def test_a_count_in_a_table_is_told_its_limit(tmp_path):
    (tmp_path / "log.csv").write_text("item,trials,failures\na,1e16,0\n")
    (tmp_path / "m.rel").write_text('component a\ntests "log.csv"')
    with pytest.raises(relspec.ModelError, match="at most 1,000,000,000,000,000"):
        relspec.load(tmp_path / "m.rel")
