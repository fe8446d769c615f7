"""Tables as people save them: the same result as a clean one, or an error that names the cell."""

import datetime

import pytest
from openpyxl import Workbook
from pytest import approx
from support import analysis, codes, refusal, run

MODEL = 'component igniter "Zünder"\ncomponent valve\nsystem s = series(igniter, valve)\n'
LOG = MODEL + 'tests "log.csv"'
# 1,200 trials with 2 failures, and 300 clean ones at half weight.
MEAN = 1349 / 1352


@pytest.mark.parametrize(
    "text",
    [
        "item,trials,failures,weight\nigniter,1200,2,\nigniter,300,0,0.5\n",
        'Firings, 2025\n\n ITEM , Trials,failures ,Weight,note\nZünder,"1,200",2,1,"a, '
        'b"\n,,,,\nIGNITER,300.0,0,50%,"two\nlines"',
        "item;trials;failures;weight\r\nigniter;1.200;2;1,0\r\nigniter;300;0;0,5\r\n",
        "sep=;\n;item;trials;;failures;weight\r;zünder;1\u00a0200;;2;100 %\r;igniter;'300;;0;,5\r",
        "item\ttrials\tfailures\tweight\nigniter\t1.2E+03\t2\t1\nitem\ttrials\tfailures\tweight\nigniter\t300\t0\t0.500\n",
        "item,result,weight\n"
        + "igniter,Pass,\n" * 1197
        + "igniter,1,\nigniter,FAILED,\nigniter,no,\n"
        + "igniter,ok,0.5\n" * 300,
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_ordinary_files_read_alike(folder, text, encoding):
    (folder / "log.csv").write_bytes(text.encode(encoding))
    assert run(LOG)["nodes"]["igniter"]["mean"] == approx(MEAN, rel=1e-13)


@pytest.mark.parametrize(
    ("rows", "column", "words"),
    [
        ("igniter,20,", 3, "blank"),
        ("ignitor,20,0", 1, "`igniter`"),
        ("Total,20,0", 2, "not the sum"),
        (",20,0", 1, "blank"),
        ("igniter,#DIV/0!,0", 2, "spreadsheet error"),
        ("igniter,2.5,0", 2, "whole number"),
        ("igniter,-3,0", 2, "whole number"),
        ("igniter,1.000,0", 2, "1 or 1000"),
        ("igniter,1,200,0", 4, "more cells"),
        ("igniter,3,4", 3, "more failures"),
        ('igniter,"20,0\nvalve,5,1', 1, "quote"),
    ],
)
def test_doubtful_cells_are_refused(folder, rows, column, words):
    (folder / "log.csv").write_text(f"item,trials,failures\nvalve,10,0\n{rows}\n")
    found = refusal(LOG)
    assert (found.file, found.line, found.column) == ("log.csv", 3, column)
    assert words in found.message + found.hint


def test_the_decimal_mark_can_be_stated(folder):
    (folder / "d.csv").write_text("age;value\n0;9.100\n1;8.900\n2;8.800\n")
    drift = 'component c\ndrift d for c {{ data = "d.csv", lower = 1, {} }}'
    assert "9.1 or 9100" in refusal(drift.format("")).message
    assert [analysis(drift.format(f"decimal = {mark}"))["slope"] for mark in ("point", "comma")] == approx(
        [-0.15, -150]
    )


def test_blame_and_fixed_in_a_log(folder):
    (folder / "log.csv").write_text("item,trials,failures,fixed,blame\ns,10,3,1,valve\n")
    assert run(LOG)["nodes"]["valve"]["mean"] == approx(9 / 12)


def test_nothing_is_passed_over_silently(folder):
    (folder / "log.csv").write_text("item,trials,failures,Weigth,note\ns,10,0,0.5,\n,,,,signed\n")
    assert codes(run(LOG)) == {"unread-column", "skipped-row"}
    assert "twice" in refusal(LOG + '\ntests "./log.csv"').message
    assert "Failed" in refusal(LOG + ' { columns = { failures = "Failed" } }').message


def test_ages_and_their_headings(folder):
    model = 'model {{ time_unit = {} }}\ncomponent c {{ life = exponential }}\ninspections "log.csv"'
    (folder / "log.csv").write_text("Item,Age (months),Trials,Failures\nc,24,10,5\nc,2 years,10,5\n")
    assert run(model.format("months"))["nodes"]["c"]["life"]["rate"] == approx(0.693147 / 24, rel=1e-5)
    assert run(model.format("years"))["nodes"]["c"]["life"]["rate"] == approx(0.693147 / 2, rel=1e-5)


def workbook(path, **sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_workbooks(folder):
    rows = [
        ["Firings"],
        [],
        [None, "Item", "Trials", "Failures", "Weight"],
        [None, "igniter", 1200.0, "2"],
        [None, None, 300, 0, 0.5],
    ]
    book = workbook("log.xlsx", Notes=[["nothing"]], Log=rows)
    book["Log"].merge_cells("B4:B5")
    book.save("log.xlsx")
    assert run(MODEL + 'tests "log.xlsx"')["nodes"]["igniter"]["mean"] == approx(MEAN)
    assert "no sheet" in refusal(MODEL + 'tests "log.xlsx" { sheet = "Lgo" }').message
    workbook("log.xlsx", A=rows[:4], B=rows[:4])
    assert "several sheets" in refusal(MODEL + 'tests "log.xlsx"').message
    assert run(MODEL + 'tests "log.xlsx" { sheet = b }')["nodes"]["igniter"]["mean"] == approx(1199 / 1202)


@pytest.mark.parametrize(
    ("cell", "words"),
    [("#REF!", "spreadsheet error"), ("=1/2", "never calculated"), (datetime.date(2025, 1, 2), "a number")],
)
def test_a_workbooks_odd_cells_are_not_blank(folder, cell, words):
    workbook("log.xlsx", Log=[["item", "trials", "failures", "weight"], ["valve", 5, 0, cell]])
    found = refusal(MODEL + 'tests "log.xlsx"')
    assert (found.line, found.column) == (2, 4) and words in found.message
