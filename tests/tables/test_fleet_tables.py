"""Reading the `fleet` of a forecast from a table. All data are invented."""

import openpyxl
import pytest

import relspec

MODEL = """
model { stored_at = 20 °C }
component a { life = weibull(scale = 30 years, shape = 2), acceleration = q10(2) }
forecast f for a { fleet = "%s", over = 1 year, %s }
"""
COHORTS = [(2, 1200, 293.15), (6, 300, 308.15)]


def results(folder, table, keys="", name="fleet.csv"):
    if table is not None:
        (folder / name).write_text(table, encoding="utf-8")
    (folder / "m.rel").write_text(MODEL % (name, keys), encoding="utf-8")
    return relspec.load(folder / "m.rel").run().to_dict()


def cohorts(found):
    return [(each["age"], each["count"], each["stored_at"]) for each in found["analyses"]["f"]["cohorts"]]


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("age,count,stored_at\n2,1200,\n6,300,35", ""),
        ("Fleet;;\nAge (months);Qty;stored_at\n24;1 200;20\n72;300;35\nTotal;1 500;", ""),
        ("lot,age,count,stored_at\nA,2,1200,20\nB,6,300,\nTotal,,1500,", "stored_at = 35 °C"),
        ("age,Units,T\n24,1200,20\n72,300,35", 'columns = { count = "Units", stored_at = "T" }, unit = months'),
        ("age,count,stored_at,Type\n2,1200,20,K\n9,9,20,M\n6,300,35,K", 'where = { "Type" = "K" }'),
        ("item,age,count,stored_at\na,2,1200,20\nb,9,9,20\na,6,300,35", "others = skip"),
    ],
)
def test_forms_of_one_fleet(folder, table, keys):
    assert cohorts(results(folder, table, keys)) == COHORTS


def test_a_workbook(folder):
    book = openpyxl.Workbook()
    book.active.append(["age", "count"])
    sheet = book.create_sheet("Now")
    for row in (["age", "count", "stored_at"], [2, 1200, 20], [6, 300, 35]):
        sheet.append(row)
    book.save(folder / "fleet.xlsx")
    assert cohorts(results(folder, None, 'sheet = "Now"', "fleet.xlsx")) == COHORTS


def test_the_table_is_an_input_of_the_model(folder):
    """`watch` follows these files, and the report lists them."""
    results(folder, "age,count\n2,10")
    model = relspec.load(folder / "m.rel").run()._run.assessment.model
    assert any(path.endswith("fleet.csv") for path, _ in model.inputs)
    assert model.tables[0].totals == {"a": "10 units in 1 cohort"}


def test_ages_from_dates(folder):
    found = results(folder, "made,date,count\n2020-01-01,2024-01-01,50")
    assert cohorts(found) == [(pytest.approx(4, rel=1e-3), 50, 293.15)]


@pytest.mark.parametrize(
    ("table", "line", "words"),
    [
        ("age,count\n2,10\n3,0", 3, "no units"),
        ("age,count\n2,10\n3,", 3, "count"),
        ("age,count\n2,10\n3,NA", 3, "count"),
        ("age,count\n2,10\n-3,4", 3, "age of 0 or more"),
        ("age,count\n2,10\n3,4\nTotal,15", 4, "not the sum"),
        ("age,In service\n2,10", 1, 'count = "In service"'),
        ("age,Units\n2,10", 1, 'count = "Units"'),
        ("age,count\n", 1, "no rows"),
    ],
)
def test_mistakes(folder, table, line, words):
    with pytest.raises(relspec.ModelError) as caught:
        results(folder, table)
    found = caught.value.diagnostics[0]
    assert found.line == line and words in found.message + found.hint


@pytest.mark.parametrize(
    "column", [("Temperature", 20, 35), ("Scrapped", 1, 2), ("State", "in use", "retired"), ("Climate", "mild", "hot")]
)
def test_an_unread_column_that_matters(folder, column):
    table = "age,count,{}\n2,10,{}\n3,4,{}".format(*column)
    assert [each["code"] for each in results(folder, table)["warnings"]] == ["unread-column"]
    assert not results(folder, table, f'ignore = ["{column[0]}"]')["warnings"]
