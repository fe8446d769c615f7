"""Invented sheets as a test lab, a stability lab and a site of launch statistics keep them."""

import re
import zipfile

import pytest
from openpyxl import Workbook
from support import cli

import relspec
from relspec.files.disk import Disk
from relspec.model.build import build_model
from relspec.model.evidence.records import Counts

PARTS = 'component x "Igniter"\ncomponent y\nsystem s = series(x, y)\n'
AGEING = "component x { life = exponential }\n"
TESTS, INSPECTIONS = PARTS + 'tests "t.csv" {{ {} }}', AGEING + 'inspections "t.csv" {{ {} }}'
DRIFT = 'component x, y {{ reliability = 1 }}\ndrift d for x {{ data = "t.csv", {} }}'
HAZARD = 'component x {{ reliability = 1 }}\nhazard d for x {{ data = "t.csv", {} }}'


def checked(folder, form, table, keys=""):
    if table is not None:
        (folder / "t.csv").write_text(table.replace(" / ", "\n") + "\n", encoding="utf-8")
    form = form.replace("{ life = exponential }", "{{ life = exponential }}")
    return build_model("m.rel", Disk({"m.rel": form.format(keys)}))


def errors(folder, form, table, keys=""):
    with pytest.raises(relspec.ModelError) as caught:
        checked(folder, form, table, keys)
    return [each for each in caught.value.diagnostics if each.severity == "error"]


def warned(model):
    return {each.code for each in model.warnings} - {"no-evidence"}


def points(model):
    return [(pytest.approx(point.age), pytest.approx(point.value), point.batch) for point in model.analyses["d"].points]


LOGS = {
    "passes and failures": ("Item,Successes,Failures / x,16,3", "", (19, 3), ""),
    "trials and passes": ("Item;Trials;Passed / x;20;17", "", (20, 3), ""),
    "three counts": ("item,trials,passed,failed / x,20,17,3", "", (20, 3), ""),
    "a third that is no count": ("item,trials,failures,passed / x,20,3,yes", "", (20, 3), "unread-column"),
    "flags of failure": ("Item,Failed? / x,No / x,no / x,YES", "", (3, 1), ""),
    "quantities": ("item,Qty,result / x,30,Go / x,2,No-Go / x,,go", "", (33, 2), ""),
    "a quantity that is a mass": ("item,quantity,result / x,1.5,P / x,1.7,F", "", (2, 1), "unread-column"),
    "a quantity beside numbers of failures": ("item,qty,failed / x,50,0 / x,50,1", "", (100, 50), "result-sense"),
    "one product": ("Lab 4 / Result:,see below / Shot,Operator,Result / 1,A,OK / 2,B,NOK", "item = x", (2, 1), ""),
    "a mapped yes": ("item,Fired / x,yes / x,no", 'columns = { result = "Fired" }', (2, 1), "result-sense"),
    "a mapped yes, turned round": (
        "item,Damage / x,no / x,no / x,yes",
        'columns = { result = "Damage" }, outcomes = { pass = ["no"], fail = ["yes"] }',
        (3, 1),
        "",
    ),
    "launches": (
        "Year,Flight,Vehicle,Outcome / 2019,1,K2,O / 2020,2,K9,F / 2021,3,k2,Partial / 2021,4,K2,Scrubbed",
        'item = x, where = { Vehicle = "K2" }, columns = { result = "Outcome" }, '
        'outcomes = { pass = ["O"], fail = ["Partial"], skip = ["Scrubbed"] }',
        (2, 1),
        "",
    ),
    "other items": ("item,trials,failures / x,9,1 / valve,70,9 / Total,79,10", "others = skip", (9, 1), "skipped-row"),
    "subtotals": (
        "item,trials,failures / x,8,0 / x,7,1 / x Total,15,1 / y,5,0 / y Total,5,0 / Grand Total,20,1",
        "",
        (15, 1),
        "skipped-row",
    ),
    "a total on top": ("lot,item,trials,failures / Total,x,15,1 / A,x,8,0 / B,x,7,1", "", (15, 1), "skipped-row"),
    "a total in the notes": (
        "item,trials,failures,note / x,8,0, / x,7,1, / x,15,1,total so far",
        "",
        (15, 1),
        "skipped-row",
    ),
    "all lots": ("lot,item,trials,failures / A,x,8,0 / B,x,7,1 / All lots,x,15,1", "", (15, 1), "skipped-row"),
    "a verdict on each row": ("item,trials,failures,passed / x,10,0,1 / x,10,3,0", "", (20, 3), "unread-column"),
    "partial failures": ("item,successes,failures,Partial / x,10,1,2", "", (11, 1), "unread-column"),
    "a retest that failed": ("item,result,Retest / x,pass,fail", "", (1, 0), "unread-column"),
    "a result that its counts deny": ("item,trials,failures,result / x,10,0,fail", "", (10, 0), "unread-column"),
    "a result that its counts bear out": ("item,trials,failures,result / x,10,2,fail", "", (10, 2), ""),
    "rows of other nodes": ("Part,trials,failures / x,10,1 / y,20,2", "item = x", (30, 3), "unread-column"),
    "serials that were not kept": ("item,result,serial / x,P,n/a / x,F,n/a", "", (2, 1), ""),
    "a total loss": ("item,trials,failures,note / x,8,0, / x,7,1,total loss", "", (15, 1), ""),
    "a total with no label": ("Lot,Trials,Failures / A,8,0 / B,7,1 / ,15,1", "item = x", (15, 1), "skipped-row"),
    "an average": ("lot,item,trials,failures / A,x,8,0 / B,x,7,1 / Average,x,7.5,0.5", "", (15, 1), "skipped-row"),
    "a test at the maximum": ("Voltage,item,trials,failures / Min,x,8,0 / Max,x,7,1", "", (15, 1), ""),
    "a footnote": ("item,trials,failures / x,8,0 / * fired by the night shift,,", "", (8, 0), "skipped-row"),
    "a serial twice": ("S/N,item,result / 1,x,P / 1,y,P / 1,x,F", "", (2, 1), "duplicate-rows"),
    "pasted twice": ("item,trials,failures" + " / x,8,0 / x,7,1 / y,5,0" * 2, "", (30, 2), "duplicate-rows"),
    "a mass": ("item,result,weight / x,P,0.5 / x,P,0.25 / x,P,0.75", "", (1.5, 0), "suspect-column"),
    "an ignored mass": ("item,result,Weight / x,P,12.1 / x,F,12.3", 'ignore = ["weight"]', (2, 1), ""),
    "unread counts": ("item,trials,failures,Misfires / x,8,0,2", "", (8, 0), "unread-column"),
    "unread temperatures": (
        "item,trials,failures,Condition / x,8,0,-40 °C / x,8,0,+85 °C",
        "",
        (16, 0),
        "unread-column",
    ),
    "unread ages": ("item,trials,failures,Months stored / x,8,0,36", "", (8, 0), "unread-column"),
    "rows that are struck out": ("item,result,Status / x,P,valid / x,P,VOID", "", (2, 0), "unread-column"),
    "columns of no concern": ("Flight,Height,Fired by,Blade,item,result,Pressure / 7,3.1,A,B,x,P,88.4", "", (1, 0), ""),
    "an age on which nothing depends": ("item,trials,failures,Age (cycles) / x,8,0,40", "", (8, 0), "unread-column"),
}


@pytest.mark.parametrize("case", LOGS)
def test_a_log(folder, case):
    table, keys, counts, code = LOGS[case]
    model = checked(folder, TESTS, table, keys)
    assert (model.counts("x"), warned(model)) == (Counts(*counts), {code} - {""})


@pytest.mark.parametrize(
    ("heading", "cells", "keys"),
    [
        ("Age (mths)", "18", ""),
        ("age_in_months", "18", ""),
        ("Age [h]", "13149", ""),
        ("Age (1000 h)", "13.149", "decimal = point"),
        ("Age (thousand hours)", "13.1490", ""),
        ("age", "18 mo.", ""),
        ("age", "18", "unit = months"),
        ("Age (M)", "18", "unit = months"),
        ("age", "18M", "unit = months"),
        ("Month", "18", 'columns = { age = "Month" }'),
        ("age,Unit", "18,mths", ""),
        ("age,Unit", "1.5,A17", ""),
        ("Age (years at 25 °C)", "1.5", ""),
    ],
)
def test_an_ages_unit(folder, heading, cells, keys):
    (inspection,) = checked(folder, INSPECTIONS, f"item,trials,failures,{heading} / x,9,1,{cells}", keys).inspections
    assert inspection.age == pytest.approx(1.5)


def test_two_dates_give_an_age(folder):
    table = "item,made,date,result / x,03/04/2020,25/04/2021,P"
    assert checked(folder, INSPECTIONS, table).inspections[0].age == pytest.approx(387 / 365.25)
    assert "could be" in errors(folder, INSPECTIONS, table.replace("25/", "05/"))[0].message


LINE = [(0, 100, ""), (0.5, 99, ""), (1, 97, "")]
STUDIES = {
    "a row of units": ("Age,Value / (months),(% label) / Initial,100 / 6,99 / 12,97", "lower = 90", LINE, ""),
    "the unit of the values": ("age,value,unit / 0,100,s / 0.5,99,s / 1,97,s", "lower = 90", LINE, ""),
    "two items": ("item,age,value / x,0,100 / y,0,5 / x,0.5,99 / x,1,97", "lower = 90", LINE, ""),
    "a unit in one row only": ("age,value / 0,100 / 6 months,99 / 1,97", "lower = 90", LINE, "time-unit"),
    "molar values": ("age,value,unit / 0,100,M / 0.5,99,M / 1,97,M", "lower = 90", LINE, ""),
    "another node's rows": ("age,value,item / 0,100,y / 0.5,99,y / 1,97,y", "lower = 90", LINE, "suspect-column"),
    "replicates": ("age,value,Rep 2 / 0,100,99 / 0.5,99,98 / 1,97,96", "lower = 90", LINE, "unread-column"),
    "a mean": ("age,value / 0,100 / 0.5,99 / 1,97 / Mean,98.7", "lower = 90", LINE, "skipped-row"),
    "a lot at each age": ("lot,age,value / A,0,100 / B,0.5,99 / C,1,97", "lower = 90", LINE, "suspect-column"),
    "another attribute": ("age,value,Water / 0,100,1.2 / 0.5,99,1.4 / 1,97,1.7", "lower = 90", LINE, "unread-column"),
    "one oven of two": (
        "Condition,age,value / 25C/60RH,0,100 / 40C/75RH,0,100 / 25C/60RH,0.5,99 / 25C/60RH,1,97",
        'lower = 90, where = { Condition = "25C/60RH" }',
        LINE,
        "",
    ),
    "below a limit": (
        "age,value / 0,<0.05 / 1,0.06 / 2,0.09",
        "upper = 1, below = limit",
        [(0, 0.05, ""), (1, 0.06, ""), (2, 0.09, "")],
        "",
    ),
    "not detected": ("age,value / 0,ND / 0,100 / 0.5,99 / 1,97", "lower = 90, below = skip", LINE, ""),
    "percents and a fraction": (
        "age,value / 0,0.01% / 1,0.02% / 2,0.04%",
        "upper = 0.005",
        [(0, 1e-4, ""), (1, 2e-4, ""), (2, 4e-4, "")],
        "",
    ),
    "a column for each batch": (
        "age,A,B / 0,100,101 / 1,99, / 2,97,98",
        'lower = 90, columns = { value = ["A", "B"] }',
        [(0, 100, "A"), (0, 101, "B"), (1, 99, "A"), (2, 97, "A"), (2, 98, "B")],
        "",
    ),
    "calendar years": (
        "age,value / 2020,100 / 2021,99 / 2022,97",
        "lower = 90",
        [(2020, 100, ""), (2021, 99, ""), (2022, 97, "")],
        "suspect-column",
    ),
}


@pytest.mark.parametrize("case", STUDIES)
def test_a_stability_study(folder, case):
    table, keys, expected, code = STUDIES[case]
    model = checked(folder, DRIFT, table, keys)
    assert (points(model), warned(model)) == (expected, {code} - {""})


@pytest.mark.parametrize(
    ("heading", "per_year"),
    [
        ("rate", 2),
        ("Rate (per month)", 24),
        ("Rate (1/h)", 2 * 8766),
        ("Rate (FIT)", 2e-9 * 8766),
        ("rate (%/1000 h)", 2e-5 * 8766),
        ("Rate (per million hours)", 2e-6 * 8766),
    ],
)
def test_a_rates_unit(folder, heading, per_year):
    assert checked(folder, HAZARD, f"age,{heading} / 1,2 / 2,2 / 3,5").analyses["d"].points[0].value == pytest.approx(
        per_year
    )


@pytest.mark.parametrize(
    ("form", "table", "keys", "words"),
    [
        (TESTS, "item,trials,passed,failed / x,20,16,3", "", "do not add up to"),
        (TESTS, "lot,item,trials,failures / A,x,8,0 / Total,x,15,1", "", "not the sum"),
        (TESTS, "item,Damage / x,no / x,yes", 'columns = { result = "Damage" }, outcomes = { fail = ["yes"] }', "`no`"),
        (TESTS, "item,result / x,P", 'where = { result = "F" }', "no row"),
        (TESTS, "item,failed,failures / x,1,0", "", "has no heading"),
        (TESTS, "item,result / x,+ / x,-", "", 'pass = ["+"], fail = ["-"]'),
        (INSPECTIONS, "item,result,Age (30 days) / x,P,6", "", "multiples"),
        (TESTS, "item,result / x,P", "item = y", "both the statement and this column"),
        (TESTS, "item,failed / x,0 / x,4 / x,1", "", "has no heading"),
        (TESTS, "item,trials,failures" + " / x,9,many" * 40, "", "the same problem is in rows 3, 4"),
        (INSPECTIONS, "item,result,Age (M) / x,P,6", "", "unit = months"),
        (INSPECTIONS, "item,result,age,unit / x,P,6,cycles", "", "in place of this unit"),
        (INSPECTIONS, "item,result,Age (days) / x,P,6", "unit = months", "says days"),
        (DRIFT, "age,value / 0,99% / 1,98 / 2,97%", "lower = 90%", "in percent"),
        (DRIFT, "age,value / 0,99 / 1,98 / 2,97", "lower = 90%", "lower = 90`"),
        (DRIFT, "age,value / 0,99% / 1,98% / 2,97%", "lower = 90", "lower = 90%"),
        (DRIFT, "age,value / 0,<0.05 / 1,<0.05 / 2,0.1", "upper = 1", "below = half"),
        (DRIFT, "item,age,value / A,0,9 / B,1,8 / A,2,7", "lower = 1", "cannot be pooled"),
        (HAZARD, "age,Rate (per cycle) / 1,2 / 2,2 / 3,5", "", "not recognised as a unit"),
    ],
)
def test_one_error_says_what_is_wrong(folder, form, table, keys, words):
    (problem,) = errors(folder, form, table, keys)
    assert words in f"{problem.message} {problem.hint}"


@pytest.mark.parametrize(
    ("table", "counts"),
    [
        ("Firings, 2025 / Part,Lot size,Fired,Passed,Duds / Igniter,900,50,48,2", (50, 2)),
        ("Part no.;Good;Rejects / x;48;2", (50, 2)),
        ("Item,Qty,Failures / x,50,2", (50, 2)),
        ("Year,Launches,Successes,Success rate / 2020,10,9,90% / 2021,12,12,100%", (22, 1)),
        ("Flight,Date,Outcome / 1,2020-01-03,Success / 2,2020-05-03,Partial failure / 3,2021-01-01,Scrubbed", (2, 1)),
        ("Item,Damage / x,NO / x,NO / x,YES", (3, 1)),
        ("item,result / x,nominal / x,dud / x,no test", (2, 1)),
    ],
)
def test_the_keys_that_an_error_offers_read_the_table_rightly(folder, table, counts):
    (problem,) = errors(folder, TESTS, table)
    keys = re.search(r"add `(.*?)`", problem.hint)[1]
    # The model has several nodes, so the hint leaves the item to the user.
    model = checked(folder, TESTS, table, keys.replace("item = …", "item = x"))
    assert Counts.of(model.tests) == counts


def test_the_keys_that_an_error_offers_read_a_study_rightly(folder):
    table = "Sample no.,Time point (months),Assay / 1,0,100 / 2,6,99 / 3,12,97"
    (problem,) = errors(folder, DRIFT, table, "lower = 90")
    assert points(checked(folder, DRIFT, table, "lower = 90, " + re.search(r"add `(.*?)`", problem.hint)[1])) == LINE


def test_one_table_may_serve_two_statements_but_not_twice(folder):
    form = (
        PARTS
        + 'tests "t.csv" {{ item = x, where = {{ Type = A }} }}\ntests "t.csv" {{ item = y, where = {{ Type = {} }} }}'
    )
    table = "Type,result / A,P / B,F"
    assert checked(folder, form, table, "B").counts("y") == (1, 1)
    assert errors(folder, form, table, "A")[0].code == "defined-twice"


def test_two_files_with_the_same_rows(folder):
    (folder / "copy.csv").write_text("item;trials;failures\nx;8;0\n")
    assert warned(checked(folder, TESTS + '\ntests "copy.csv"', "item,trials,failures / x,8,0")) == {"duplicate-rows"}


def test_a_doubt_of_a_table_is_a_caveat_but_a_total_is_none(folder):
    def caveats(table):
        (folder / "t.csv").write_text(table)
        results = relspec.loads('component x\ntests "t.csv"\nrequire x >= 0.5').run().to_dict()
        return results["requirements"][0]["caveats"]

    assert caveats("item,trials,failures,Duds\nx,90,0,4\n") == ["unread-column"]
    assert caveats("item,trials,failures\nx,40,0\nx,50,0\nTotal,90,0\n") == []
    assert caveats("item,qty,result\nx,300,pass\nx,20,fail\n") == []


def test_explain_and_the_report_account_for_the_table(folder):
    (folder / "t.csv").write_text("Part,Shots,failures,Operator\nx,8,0,A\nz,7,1,B\nx,5,1,B\n")
    (folder / "m.rel").write_text(TESTS.format('columns = { item = "Part", trials = "Shots" }, others = skip'))
    relspec.load("m.rel").run().report("r.md")
    for text in (cli("explain", "m.rel").stdout, (folder / "r.md").read_text(encoding="utf-8")):
        said = " ".join(text.replace("|", " ").replace("**", "").split())
        for fact in ("Shots read as trials", "Operator ignored", "Row 3 skipped: an item", "x 13 trials, 1 failure"):
            assert fact in said


def workbook(rows, change=lambda sheet: None):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save("t.xlsx")


def with_xml(old, new):
    with zipfile.ZipFile("t.xlsx") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile("t.xlsx", "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, re.sub(old, new, content))


BOOK = TESTS.replace("csv", "xlsx")


def test_merged_cells(folder):
    rows = [["item", "trials", "failures", "blame"], ["s", 30, 2, "x"], [None, 30, 0], [None, 30, 3]]
    workbook(rows, lambda sheet: [sheet.merge_cells(area) for area in ("A2:A4", "D2:D4")])
    assert sum(blame.failures for test in checked(folder, BOOK, None).tests for blame in test.blame) == 5
    workbook(rows, lambda sheet: [sheet.merge_cells(area) for area in ("A2:A4", "B2:B4")])
    assert "merged" in errors(folder, BOOK, None)[0].message


def test_a_formula_stored_as_zero_is_a_placeholder_only_if_the_workbook_says_so(folder):
    workbook([["item", "trials", "failures"], ["x", 9, "=1-1"]])
    with_xml(rb"<v ?/>|<v></v>", b"<v>0</v>")
    assert "placeholder" in errors(folder, BOOK, None)[0].message
    with_xml(rb'fullCalcOnLoad="1"', b"")
    assert checked(folder, BOOK, None).counts("x") == (9, 0)


def test_far_formats_and_unknown_filters_do_not_matter(folder):
    workbook(
        [["item", "trials", "failures"], ["x", 9, 1]],
        lambda sheet: setattr(sheet["XFD1048576"], "number_format", "0.0"),
    )
    odd = b'<autoFilter ref="A1:C2"><filterColumn colId="0"><customFilters><customFilter operator="odd"/></customFilters></filterColumn></autoFilter>'
    with_xml(rb"</sheetData>", b"</sheetData>" + odd)
    assert checked(folder, BOOK, None).counts("x") == (9, 1)


def test_units_in_number_formats(folder):
    def formats(sheet):
        for age, value in sheet["A2:B4"]:
            age.number_format, value.number_format = '0 "months"', "0.0%"

    workbook([["age", "value"], [0, 1], [6, 0.99], [12, 0.97]], formats)
    form = DRIFT.replace("csv", "xlsx")
    assert points(checked(folder, form, None, "lower = 90%")) == [(0, 1, ""), (0.5, 0.99, ""), (1, 0.97, "")]
    assert "in percent" in errors(folder, form, None, "lower = 90")[0].message
