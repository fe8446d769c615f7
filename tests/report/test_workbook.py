"""The workbook of results. All data are invented."""

import datetime
import io
import math
import time
import zipfile

import openpyxl
import pytest

import relspec
from relspec.diagnostics.progress import listening
from relspec.report.formats import workbook, workbook_sheets
from relspec.report.formats.workbook import Sheet, workbook_bytes

MODEL = """
model "=1+1" { draws = 2000, date = "2026-03-14", scope = "Storage", approvals = [Design, "Quality"], note = "Draft" }
let q = 0.01
component valve "@SUM(A1)" { unreliability = q, note = "-2+3" }
component pump
component seal { life = exponential }
component dose
system s = series(valve, pump, seal)
tests "log.csv" { note = "Bench log" }
inspection seal { age = 18 months, trials = 30, failures = 2 }
lifetime seal { failed = (2 years, 3 years), count = 2 }
exposure seal { time = 100 years, failures = 1 }
opinion pump { reliability = 0.9, worth = 2, note = "Review" }
measurement volume for dose { data = [10.1, 9.8, 10.3], lower = 9.9 }
measurement force for dose { count = 20, mean = 5, sd = 0.1, lower = 4 }
drift potency for dose {
  lower = 90, batches = [A], note = "Assay"
  data = [(0, 100, A), (1, 99.1, A), (2, 97.9, A), (3, 97.1, A), (0, 101, B)]
}
forecast next for s { missions = 2 }
require s >= 0.5 { note = "Contract" }
"""
LOG = "item,trials,failures,lot,date\n" + "".join(f"pump,2,{day % 2},007,2026-01-{day:02}\n" for day in range(1, 31))


def read(file):
    """Return the rows of each sheet, as dictionaries without the empty cells."""
    sheets = {}
    for sheet in openpyxl.load_workbook(file):
        headings, *rows = sheet.values
        sheets[sheet.title] = [
            {key: value for key, value in zip(headings, row, strict=True) if value is not None} for row in rows
        ]
    return sheets


@pytest.fixture
def results(folder):
    (folder / "log.csv").write_text(LOG)
    return relspec.loads(MODEL, {"q": "2%"}).run()


def test_results_are_those_of_the_json_and_need_no_plots(results, monkeypatch):
    monkeypatch.setattr("relspec.pipeline.Run.plot_data", None)
    results.report("r.XLSX")
    sheets, required = read("r.XLSX"), results.requirements[0]
    (verdict,) = sheets["Verdicts"]
    assert verdict["achieved"] == pytest.approx(required.achieved, rel=1e-15)
    assert verdict["sensitivity.jeffreys"] == pytest.approx(required.sensitivity["jeffreys"], rel=1e-15)
    assert (verdict["verdict"], verdict["note"], verdict["set"]) == (required.verdict, "Contract", "q = 2%")
    nodes = {row["node"]: row for row in sheets["Nodes"]}
    assert {name: row["mean"] for name, row in nodes.items()} == pytest.approx(
        {name: node.mean for name, node in results.nodes.items()}
    )
    assert (nodes["valve"]["title"], nodes["valve"]["note"]) == ("@SUM(A1)", "-2+3")
    analyses = {(row["analysis"], row["key"]): row.get("value") for row in sheets["Analyses"]}
    assert analyses["next", "distribution.1"] == pytest.approx(results.analyses["next"].distribution[1])
    assert analyses["potency", "note"] == "Assay"
    run = {row["key"]: row["value"] for row in sheets["Run"]}
    assert (run["title"], run["settings.date"], run["note"]) == ("=1+1", datetime.datetime(2026, 3, 14), "Draft")
    assert (run["settings.scope"], run["settings.approvals"], run["set.q"]) == (
        "Storage",
        "Design, Quality",
        "2%",
    )
    assert sum("author's note" in row["assumption"] for row in sheets["Assumptions"]) == 6


def test_every_record(results):
    results.report("r.xlsx")
    by_kind = {}
    for row in read("r.xlsx")["Records"]:
        by_kind.setdefault(row.pop("record"), []).append(row)
    assert by_kind["test"] == [
        {"item": "pump", "lot": "007", "date": datetime.datetime(2026, 1, day), "age (years)": 0, "units": 2}
        | {"failures": day % 2, "weight": 1, "note": "Bench log", "file": "log.csv", "line": day + 1}
        for day in range(1, 31)
    ]
    assert by_kind["inspection"][0].items() >= {"age (years)": 1.5, "units": 30, "failures": 2}.items()
    assert by_kind["lifetime"][0].items() >= {"age (years)": 3, "last seen working (years)": 2, "units": 2}.items()
    assert by_kind["exposure"][0].items() >= {"exposure (years)": 100, "failures": 1}.items()
    assert [row.get("value") for row in by_kind["value"]] == [10.1, 9.8, 10.3, None, 100, 99.1, 97.9, 97.1]
    assert by_kind["value"][3].items() >= {"units": 20, "mean": 5, "sd": 0.1}.items()
    assert [(row["lot"], row["value"]) for row in by_kind["unused value"]] == [("B", 101)]
    assert by_kind["opinion"][0].items() >= {"reliability": 0.9, "worth": 2, "note": "Review"}.items()


def test_a_caveat_and_a_rejected_lot_are_among_the_verdicts(folder):
    text = "component a\nrequire a >= 0.01\naccept lot for a { lot = 100, defects = 5, consumer_risk = 10%, tested = 20, failures = 4 }"
    relspec.loads(text).run().report("r.xlsx")
    assert [row["result"] for row in read("r.xlsx")["Verdicts"]] == ["lot rejected", "met, with caveats"]


def test_new_keys_of_the_json_appear(results, monkeypatch):
    entries = results.to_dict()
    constant = {"stated": 0.8, "break_even": 0.76, "fragile": True}
    entries["requirements"][0] |= {"novel": {"deep": 3}, "assumptions": {"seal": {"activation_energy": constant}}}
    monkeypatch.setattr(workbook_sheets, "to_dict", lambda _: entries)
    results.report("r.xlsx")
    sheets = read("r.xlsx")
    assert sheets["Verdicts"][0]["novel.deep"] == 3
    assert sheets["Assumptions"][0].items() >= (constant | {"owner": "seal", "name": "activation_energy"}).items()


def test_the_same_bytes_at_another_time(results, folder, monkeypatch):
    results.report("first.xlsx")
    monkeypatch.setattr(time, "time", lambda: 2e9)
    results.report("second.xlsx")
    assert (folder / "first.xlsx").read_bytes() == (folder / "second.xlsx").read_bytes()
    assert openpyxl.load_workbook("first.xlsx").properties.modified.year == 1980


def test_a_workbook_that_the_model_reads_is_not_overwritten(folder):
    (folder / "log.xlsx").write_bytes(workbook_bytes([Sheet("Log", [{"item": "a", "trials": 8, "failures": 0}])]))
    with pytest.raises(relspec.ModelError, match="cannot be overwritten"):
        relspec.loads('component a\ntests "log.xlsx"').run().report("log.xlsx")


def stored(value):
    content = io.BytesIO(workbook_bytes([Sheet("S", [{"=heading": value}], ("=heading",))]))
    assert b"<f>" not in zipfile.ZipFile(content).read("xl/worksheets/sheet1.xml")
    return openpyxl.load_workbook(content)["S"]["A2"]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@A1", " =A1", "#N/A", "007", "1e5", "TRUE", "<b>&", "{=A1}"])
def test_text_stays_text(text):
    cell = stored(text)
    assert (cell.value, cell.data_type, cell.quotePrefix) == (text, "s", text.strip()[0] in "=+-@")


def test_values_that_a_cell_cannot_contain():
    assert stored("a\x00\x1b\ud800\uffff\tb").value == "a\ufffd\ufffd\ufffd\ufffd b"
    assert stored("_x000D_").value == "_x005F_x000D_"
    long_text = stored("🚀" * 20_000).value
    assert len(long_text.encode("utf-16-le")) <= 2 * 32_767 and long_text.endswith("too long for a cell)")
    assert [stored(value).value for value in (2**64, datetime.date(1850, 1, 2), math.inf, False, 0)] == [
        *("18446744073709551616", "1850-01-02", None, False, 0)
    ]


def test_a_long_sheet_continues_in_others(monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 2)
    sheets = read(
        io.BytesIO(workbook_bytes([Sheet("Records", [{"n": n} for n in range(5)]), Sheet("None", [], ("n",))]))
    )
    assert {name: [row["n"] for row in rows] for name, rows in sheets.items()} == {
        "Records": [0, 1],
        "Records 2": [2, 3],
        "Records 3": [4],
        "None": [],
    }


def test_cancelled_work_leaves_no_temporary_file(folder, monkeypatch):
    def cancel(_activity, fraction):
        if fraction:
            raise InterruptedError

    monkeypatch.setattr("tempfile.tempdir", str(folder))
    with pytest.raises(InterruptedError), listening(cancel):
        workbook_bytes([Sheet("Records", [{"n": n} for n in range(2001)])])
    assert list(folder.iterdir()) == []
