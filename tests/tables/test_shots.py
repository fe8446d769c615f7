"""Tables of sensitivity tests. All data are invented."""

import pytest
from table_reading import MEASUREMENT, TESTS, read, refusal_of, table_warnings, warned

pytestmark = pytest.mark.usefixtures("folder")
SHOTS = 'component c\nsensitivity d for c { data = "t.csv", start = { low = 1, high = 2, sigma = 0.1 }, KEYS }'


def shots(model):
    return [(point.value, point.responses, point.units) for point in model.analyses["d"].data]


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("level,result // 1.5,go // 1.2,no-go", ""),
        ("Shot,Level (A),Result // 1,1.5,Fire // 2,1.2,No fire", ""),
        ("Stimulus;Response // 1,5;yes // 1,2;no", ""),
        ("level,Fired? // 1.5,1 // 1.2,0", ""),
        ("level,result // (mA), // 1.5,1 // 1.2,0", ""),
        ("level,result // 1.5 A,1 // 1.2 A,0", ""),
        ("level,trials,responses // 1.5,1,1 // 1.3,0,0 // 1.2,1,0 // Total,2,1", ""),
        ("Test log // Amps,Go/No-go // 1.5,1 // 1.2,0", 'columns = { level = "Amps" }'),
        ("level,result // 1.5,X // 1.4,void // 1.2,O", 'outcomes = { pass = "X", fail = "O", skip = "void" }'),
        ("Shot,level,result // 1,1.5,1 // 2,1.2,0 // 3,, // 4,,", ""),
    ],
)
def test_the_usual_forms_are_read(table, keys):
    model = read(SHOTS, table, keys)
    assert shots(model) == [(1.5, 1, 1), (1.2, 0, 1)]
    assert warned(model) <= ({"skipped-row"} if "Total" in table else set())


def test_a_count_repeats_a_result():
    assert shots(read(SHOTS, "level,result,count // 1.5,go,4 // 1.2,nogo,3")) == [(1.5, 4, 4), (1.2, 0, 3)]


def test_a_test_in_progress():
    assert shots(read(SHOTS, "level,result")) == []
    model = read(SHOTS, "level,result // 1.5,1 // 1.2,")
    assert shots(model) == [(1.5, 1, 1)] and "no result yet" in table_warnings(model)[0].message


@pytest.mark.parametrize(
    ("table", "words", "line"),
    [
        ("level,result // 1.5, // 1.2,1", "is blank", 2),
        ("level,result // 1.5,1 // ,1", "is blank", 3),
        ("level,result // <1.5,1", "must be a number", 2),
        ("level,result // 1.5 A,1 // 900 mA,0", "not in the unit", 3),
        ("level,result // 1.5,X // 1.2,O", "`pass` means that the unit responded", 2),
        ("level,result // 1.5,2", "not recognised as a pass", 2),
        ("level,trials,responses // 1.5,2,3", "more than 2 trials", 2),
        ("level,trials,result // 1.5,2,1", "one row for each shot", 1),
        ("level,trials,failures // 1.5,2,1", "`trials` and `responses`", 1),
        ("Current,result // 1.5,1", 'level = "Current"', 1),
    ],
)
def test_mistakes_are_located(table, words, line):
    found = refusal_of(SHOTS, table)
    assert words in f"{found.message} {found.hint}" and (found.file, found.line) == ("t.csv", line)


def test_a_heading_that_may_reverse_the_results_is_not_trusted():
    table = "level,No fire // 1.5,1 // 1.2,0"
    assert warned(read(SHOTS, table, 'columns = { result = "No fire" }')) == {"result-sense"}


def test_a_unit_that_is_tested_twice_is_noticed():
    assert warned(read(SHOTS, "serial,level,result // A1,1.2,0 // A1,1.5,1")) == {"duplicate-rows"}


def test_a_log_of_tests_at_several_levels_is_offered_the_analysis():
    table = "Current (A),result // 1.0,fail // 1.1,pass // 1.0,pass // 0.9,fail // 1.0,fail"
    (found,) = table_warnings(read(TESTS, table))
    statement = found.hint.split("`")[1].replace("…", "2")
    assert read(f"component c\n{statement}", None).analyses["threshold"].responses == 2
    assert not warned(read(TESTS, table.replace("fail", "pass")))
    assert "`sensitivity`" in refusal_of(MEASUREMENT, table).hint
