"""Logs with ordinary extra columns must go on being read as the first release read them.

`released/logs` has the invented logs. Its JSON file has each log's model, and the records that 4055cf9 read from it.
"""

import json
from pathlib import Path

import pytest
from table_reading import AGED_TESTS, TESTS, refusal_of

from relspec.files.disk import Disk
from relspec.model.build import build_model

LOGS = Path(__file__).parents[1] / "released" / "logs"
FIRST_RELEASE = json.loads((LOGS / "read_by_4055cf9.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", FIRST_RELEASE)
def test_a_log_is_read_as_the_first_release_read_it(name):
    expected, path = FIRST_RELEASE[name], str(LOGS / "model.rel")
    model = build_model(path, Disk({path: expected["model"]}))
    records = [
        [each.trials, each.failures, getattr(each, "fixed", 0), each.age] for each in (*model.tests, *model.inspections)
    ]
    points = [[point.age, point.value] for analysis in model.analyses.values() for point in analysis.points]
    assert (records, points) == (expected["records"], expected.get("points", []))
    assert not any(any(test.seen) or test.effectiveness < 1 for test in model.tests)


@pytest.mark.parametrize(
    ("form", "table", "words"),
    [
        (AGED_TESTS, "trials,failures,age // 9,1,24 // 8,0,3b // 7,0,12", "not recognised as a unit"),
        (TESTS, "result,qty // P,30 // F,2.5 // P,12", "whole number"),
        (TESTS, "trials,passed,failed // 20,16,3", "do not add up to"),
        (TESTS, "trials,failures,weight // 20,1,12.4", "at most 1"),
    ],
)
def test_a_refusal_stays_if_the_first_release_was_wrong_or_refused_too(folder, form, table, words):
    assert words in refusal_of(form, table).message
