"""A row of a log says the same as the `test` statement with the same keys."""

import pytest
from support import refusal, run

import relspec
from relspec.files.disk import Disk
from relspec.model.build import build_model

PARTS = """
model { draws = 2000, at = 5 years }
component seal { life = weibull(shape = 2) }
component valve "Fill + drain valve", motor
system s = series(seal, valve, vote(2, 3 * motor))
inspection seal { age = 9 years, trials = 10, failures = 1 }
"""
LOG = PARTS + 'tests "log.csv"\n'
# A heading, a cell, and the same as a key.
CASES = [
    ("age", "3 years", "age = 3 years"),
    ("age", "18 months", "age = 1.5 years"),
    ("age (years)", "6", "age = 6 years"),
    ("age (years)", "", "age = 0 years"),
    ("lot", "A7", 'lot = "A7"'),
    ("lot", "007", 'lot = "007"'),
    ("date", "2026-03-14", 'date = "2026-03-14"'),
    ("date", "14.03.2026", 'date = "2026-03-14"'),
    ("parts_worked", "valve; seal", "parts_worked = [seal, valve]"),
    ("parts_worked", "seal + valve", "parts_worked = [seal, valve]"),
    ("parts_worked", "Fill + drain valve", "parts_worked = [valve]"),
    ("parts_worked", "none", "age = 0 years"),
    ("parts_failed", "motor", "parts_failed = [motor]"),
    ("parts_failed", "1 * motor", "parts_failed = [1 * motor]"),
    ("parts_failed", "1 x motor", "parts_failed = [1 * motor]"),
    ("suspects", "motor; Fill + drain valve", "suspects = [valve, motor]"),
    ("effectiveness", "70%", "effectiveness = 70%"),
    ("effectiveness", "0.25", "effectiveness = 25%"),
    ("effectiveness", "", "effectiveness = 100%"),
]


def records(text):
    """Without the places at which they were written."""
    return [test._replace(where=None, seen_at=()) for test in build_model("m", Disk({"m": text})).tests]


@pytest.mark.parametrize(("heading", "cell", "key"), CASES)
def test_a_column_is_its_key(folder, heading, cell, key):
    (folder / "log.csv").write_text(f"item,trials,failures,fixed,{heading}\ns,9,2,1,{cell}\n")
    assert records(LOG) == records(f"{PARTS}test s {{ trials = 9, failures = 2, fixed = 1, {key} }}")


def test_a_whole_log_gives_the_figures_of_its_statements(folder):
    (folder / "log.csv").write_text(
        "item,trials,failures,fixed,effectiveness,age (years),lot,date,parts_worked,parts_failed,suspects\n"
        "s,20,3,2,60%,4,A7,2026-03-14,valve,,\ns,2,0,,,6,B1,,,1 * motor,\ns,1,1,,,7,,,,,seal+valve\n"
    )
    stated = run(
        PARTS
        + 'test s { trials = 20, failures = 3, fixed = 2, effectiveness = 60%, age = 4 years, lot = "A7", date = "2026-03-14", parts_worked = [valve] }\n'
        'test s { trials = 2, age = 6 years, lot = "B1", parts_failed = [1 * motor] }\n'
        "test s { trials = 1, failures = 1, age = 7 years, suspects = [seal, valve] }"
    )
    assert run(LOG)["nodes"] == stated["nodes"]


@pytest.mark.parametrize(
    ("heading", "cell", "words"),
    [
        ("age", "old", "old"),
        ("effectiveness", "70", "write `70%`"),
        ("parts_worked", "valv", "did you mean `valve`?"),
        ("parts_worked", "2 * motor", "has no meaning in `parts_worked`"),
        ("parts_failed", "4 * motor", "contains 3 units"),
    ],
)
def test_a_bad_cell_is_an_error_only_if_the_model_names_its_column(folder, heading, cell, words):
    (folder / "log.csv").write_text(f"item,trials,failures,fixed,{heading}\ns,5,0,,\ns,9,2,1,{cell}\n")
    shown = str(refusal(f'{LOG.rstrip()} {{ columns = {{ {heading} = "{heading}" }} }}'))
    assert shown.startswith("log.csv:3:") and words in shown
    [warning] = relspec.loads(LOG).warnings
    assert warning.code == "unread-column" and words in f"{warning.message} {warning.hint}"
    assert records(LOG) == records(f'{LOG.rstrip()} {{ ignore = "{heading}" }}')


def test_a_date_that_could_be_either_is_left_unread(folder):
    (folder / "log.csv").write_text("item,trials,failures,date\ns,5,0,03/04/2026\n")
    [warning] = relspec.loads(LOG).warnings
    assert warning.code == "unread-column" and "2026-04-03 or 2026-03-04" in warning.message
    assert records(LOG)[0].date is None
