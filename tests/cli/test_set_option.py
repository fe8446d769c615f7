"""`--set` on every command that reads a model. The commands run in this process. All data are invented."""

import json
import subprocess
from xml.etree import ElementTree

import openpyxl
import pytest

from relspec.cli.app import app
from relspec.cli.streams import Finished
from relspec.cli.watch_loop import WatchLoop
from relspec.watching.saves import WatchedDisk

MODEL = "let q = 0.01\ncomponent a { unreliability = q }\nsystem s = series(a)\nrequire s >= 0.9\n"


@pytest.fixture
def command(folder, capsys):
    (folder / "m.rel").write_text(MODEL)
    (folder / "fixed.rel").write_text(MODEL.replace("let q = 0.01\n", "").replace("= q", "= 0.01"))

    def run(*arguments):
        """Return the exit status, standard output and standard error."""
        status = 0
        try:
            app(list(arguments), standalone_mode=False)
        except Finished as finished:
            status = finished.status
        return status, *capsys.readouterr()

    return run


def test_run_of_one_model_and_of_several(command):
    status, out, _ = command("run", "m.rel", "--json", "--set", "q=20%")
    assert (status, json.loads(out)["nodes"]["s"]["mean"]) == (1, 0.8)
    status, out, _ = command("run", "m.rel", "fixed.rel", "--json", "--set", "q = 0.2")
    with_let, without = json.loads(out)
    assert (status, with_let["nodes"]["s"]["mean"], without["diagnostics"][0]["code"]) == (2, 0.8, "unknown-name")


def test_each_output_records_the_value(command):
    assert "Checked 1 model with q = 0.2:" in command("check", "m.rel", "--set", "q=0.2")[1]
    assert json.loads(command("check", "m.rel", "--json", "--set", "q=0.2")[1])["set"] == {"q": "0.2"}
    assert "q = 0.2" in command("explain", "m.rel", "--set", "q=0.2")[1]
    command("export", "m.rel", "-o", "t.xml", "--set", "q=0.2")
    tree = ElementTree.parse("t.xml")
    assert (tree.findtext("label"), float(tree.find(".//float").get("value"))) == ("(with q = 0.2)", 0.2)
    assert command("report", "m.rel", "-o", "r.xlsx", "--set", "q=0.2")[0] == 1
    _, verdict = openpyxl.load_workbook("r.xlsx")["Verdicts"].values
    assert verdict[1:3] == ("not met", "q = 0.2")


def test_watch_keeps_the_value_and_a_workbook(command, folder, monkeypatch):
    monkeypatch.setattr(WatchLoop, "run_forever", lambda loop: loop._run_once(WatchedDisk(str(folder))))
    _, out, _ = command("watch", "m.rel", "--json", "-o", "r.xlsx", "--set", "q=0.2")
    assert json.loads(out)["nodes"]["s"]["mean"] == 0.8
    assert "Verdicts" in openpyxl.load_workbook("r.xlsx").sheetnames


@pytest.mark.parametrize(
    ("models", "old", "new", "verdicts"),
    [
        (["m.rel", "m.rel"], {"q": "0.2"}, {"q": "0.2"}, []),
        (["m.rel"], {}, {"q": "0.2"}, ["not met"]),
        (["fixed.rel", "m.rel"], {}, {"q": "0.2"}, ["not met"]),
        (["m.rel", "fixed.rel"], {"q": "0.2"}, {}, ["met"]),
    ],
)
def test_diff(command, models, old, new, verdicts):
    differences = json.loads(command("diff", *models, "--json", "--set", "q=0.2")[1])
    assert differences["set"] == {"old": old, "new": new}
    assert [each["new"] for each in differences["verdicts"]] == verdicts
    heading = command("diff", *models, "--set", "q=0.2")[1].splitlines()[0]
    assert ["with q = 0.2" in side for side in heading.split(" to ")] == [bool(old), bool(new)]


def test_diff_with_a_revision(command, folder):
    for arguments in ("init -q .", "add .", "-c user.name=T -c user.email=t@example.org commit -qm Start"):
        subprocess.run(["git", *arguments.split()], check=True)
    (folder / "m.rel").write_text(MODEL.replace("series(a)", "parallel(2 * a)"))
    differences = json.loads(command("diff", "--git", "HEAD", "m.rel", "--json", "--set", "q=0.2")[1])
    assert [(each["old"], each["new"]) for each in differences["verdicts"]] == [("not met", "met")]


@pytest.mark.parametrize(
    "arguments",
    ["check", "run", "explain", "diff", "diff m.rel", "export -o t.xml", "report -o r.xlsx"],
)
@pytest.mark.parametrize(
    ("assignments", "start"),
    [
        (["q"], "--set:1:1: error[usage]"),
        (["=1"], "--set:1:1: error[usage]"),
        (["q=0.1", "q=0.2"], "<set q>:1:5: error[repeated-key]"),
        (["Q=0.1"], "<set Q>:1:5: error[unknown-name]"),
        (["q=2"], "m.rel:2:31: error[value]"),
        (["q=\x1b[2J"], "<set q>:1:9: error[syntax]"),
    ],
)
def test_mistakes(command, folder, arguments, assignments, start):
    status, _, err = command(*arguments.split(), "m.rel", *(f"--set={each}" for each in assignments))
    assert status == 2 and err.startswith(start) and "\x1b" not in err
    assert sorted(path.name for path in folder.iterdir()) == ["fixed.rel", "m.rel"]
