"""Values and ages that are replaced from outside the model's files. All data are invented."""

import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import relspec

MODEL = """
let rate = 0.01 / year
let doubled = 2 * rate
let n = 20
let lot = "K1"
component a { life = exponential(rate = doubled) }
component b
test b { trials = n, lot = lot }
system s = series(a, b)
require a >= 0.9 { at = 5 years }
"""


def errors(values, text=MODEL):
    with pytest.raises(relspec.ModelError) as caught:
        relspec.loads(text, values)
    return [each for each in caught.value.diagnostics if each.severity == "error"]


def figures(results):
    entries = results.to_dict()
    return [entries[key] for key in ("nodes", "values", "requirements", "analyses")]


def test_a_value_reaches_every_use_and_the_names_that_depend_on_it():
    model = relspec.loads(MODEL, values={"rate": " 0.04/year ", "n": 98})
    results = model.run()
    assert results.requirements[0].achieved == pytest.approx(math.exp(-0.4), rel=1e-12)
    assert results.nodes["b"].mean == pytest.approx(0.99, rel=1e-12)
    assert model._checked.set_values == {"rate": "0.04/year", "n": "98"}


@pytest.mark.parametrize("value", ["50 FIT", "between(0.001 / year,\r\n 0.02 / year)"])
def test_the_results_are_those_of_editing_the_model(value):
    text = "model { draws = 2000 }" + MODEL
    edited = relspec.loads(text.replace("0.01 / year", value)).run()
    assert figures(relspec.loads(text, {"rate": value}).run()) == figures(edited)


@pytest.mark.parametrize("value", [0.25, "25%", Decimal("0.25"), Fraction(1, 4), np.float32(0.25), np.float64(0.25)])
def test_python_numbers(value):
    assert relspec.loads("let q = 0.1\ncomponent a { unreliability = q }", {"q": value}).run().nodes["a"].mean == 0.75


@pytest.mark.parametrize("values", [{"n": True}, {"n": None}, {"n": [1]}, {3: 3}])
def test_other_python_objects_are_refused(values):
    with pytest.raises(TypeError):
        relspec.loads(MODEL, values)


def test_a_let_in_an_imported_file_and_a_path_from_the_working_directory(folder):
    (folder / "lib").mkdir()
    (folder / "lib/parts.rel").write_text('let Ger\u00e4t = 0.5\nlet file = "v.csv"', encoding="utf-8")
    (folder / "lib/v.csv").write_text("value\n1\n2\n3\n")
    (folder / "v.csv").write_text("value\n11\n12\n13\n")
    text = 'import "lib/parts.rel"\ncomponent a { reliability = Ger\u00e4t }\nmeasurement m for a { data = file, lower = 0 }'
    checked = relspec.loads(text, {"Gera\u0308t": 0.75, "file": '"v.csv"'})._checked
    assert checked.designs["a"].known.value == 0.75
    assert [record.value for record in checked.evidence] == [11, 12, 13]


@pytest.mark.parametrize(
    ("name", "value", "code", "column", "words"),
    [
        ("rtae", "1 / year", "unknown-name", 5, "did you mean `rate`?"),
        ("n = 1\ncomponent x\nlet y", "1", "unknown-name", 5, "the model has `rate`"),
        ("a", "0.5", "wrong-kind", 5, "`component`"),
        ("n", "", "syntax", 5, "no value"),
        ("n", "1,5", "syntax", None, ""),
        ("n", "[1", "syntax", 9, "never closed"),
        ("n", "1e999", "range", 9, "too large"),
        ("n", math.nan, "value", 5, "finite"),
        ("n", "5 # 0", "syntax", 11, "one value"),
        ("n", "5\ntest b { trials = 1000 }", "syntax", 1, "one value"),
        ("n", '5\rimport "other.rel"', "syntax", 1, "one value"),
        ("n", "[5,\ntest b { trials = 1000 }]", "syntax", 1, "one value"),
        ("n", "5 } test b { trials = 1000", "syntax", 11, "expected"),
        ("n", "twenty", "unknown-name", 9, "`twenty`"),
        ("n", "series(a, b)", "value", 9, "assembly"),
        ("rate", "doubled", "cycle", 12, "defined in terms of itself"),
        ("rate", "1 / yeer", "unit", 12, "years"),
        ("lot", "7", "value", 11, "shell"),
        ("lot", "K2", "value", 11, "shell"),
        ("lot", "K2.csv", "syntax", None, "shell"),
    ],
)
def test_a_mistake_is_located_in_the_value(name, value, code, column, words):
    found = next(each for each in errors({name: value}) if each.file.startswith("<set "))
    assert found.code == code and words in str(found)
    assert column in (None, found.column)


@pytest.mark.parametrize(("name", "value", "line"), [("n", "2.5", 8), ("n", "5 years", 8), ("rate", 0.04, 6)])
def test_a_value_of_the_wrong_kind_is_shown_with_the_use(name, value, line):
    (found,) = errors({name: value})
    assert (found.file, found.line) == ("<text>", line)
    assert dict(found.related)["set"].text == f"let {name} = {value}"


def test_two_spellings_of_a_name_are_a_repeat():
    assert [each.code for each in errors({"\u00e4": 1, "a\u0308": 2})] == ["repeated-key"]


def test_a_name_in_a_statement_that_cannot_be_read_is_not_called_unknown():
    assert [each.code for each in errors({"q": 1}, "let q = = 1\ncomponent a")] == ["syntax"]


AGED = """
component a { life = exponential(rate = 0.01 / year) }
require a >= 0.9
require a >= 0.9 { at = 1 year }
estimate e for a
"""


@pytest.mark.parametrize("heading", ["", 'model "M"', "model { at = 2 years, confidence = 80% }"])
@pytest.mark.parametrize("at", [20, 20.0, "20 years", "240 months"])
def test_another_age_moves_whatever_has_no_age_of_its_own(heading, at):
    model = relspec.loads(heading + AGED)
    before = model.run().to_dict()
    results = model.run(at=at)
    assert [each.achieved for each in results.requirements] == pytest.approx([math.exp(-0.2), math.exp(-0.01)])
    assert (results.nodes["a"].mean, results.analyses["e"].mean) == pytest.approx([math.exp(-0.2)] * 2)
    assert results.to_dict()["settings"] == before["settings"] | {"at": 20}
    assert model.run().to_dict() == before


def test_another_age_uses_the_files_and_values_as_they_were_loaded(folder, monkeypatch):
    (folder / "m.rel").write_text(
        'model { time_unit = days }\nlet r = 1 / day\ntests "t.csv"\n'
        + "component a { prior = uniform, life = exponential(rate = r) }"
    )
    (folder / "t.csv").write_text("item,trials,failures\na,8,0\n")
    model = relspec.load("m.rel", {"r": "0.1 / day"})
    (folder / "t.csv").unlink()
    (folder / "m.rel").write_text("broken")
    monkeypatch.chdir(folder.parent)
    assert model.run(at=3).nodes["a"].mean == pytest.approx(0.9 * math.exp(-0.3))


@pytest.mark.parametrize("at", [-1, "5", "5 yeers", "5 years, seed = 2", math.inf, ""])
def test_an_invalid_age_is_refused(at):
    model = relspec.loads(AGED)
    for ask in (lambda: model.run(at=at), lambda: model.run().draws("a", at=at)):
        with pytest.raises(relspec.ModelError) as caught:
            ask()
        assert caught.value.diagnostics[0].file == "<set at>"
