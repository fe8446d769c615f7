"""The commands, as a user runs them."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from support import EXAMPLES, RELSPEC, cli, names

import relspec

MODEL = 'component a\ntests "log.csv"\nrequire a "<b> & \x1b[0m" >= 0.8\nrequire a >= 0.999\n'


@pytest.fixture
def model(folder):
    (folder / "m.rel").write_text(MODEL)
    (folder / "log.csv").write_text("item,trials,failures\na,30,0\n")
    return folder / "m.rel"


def test_run_gives_verdicts_first_and_the_same_json_as_python(model):
    done = cli("run", model, "--junit", "out.xml")
    assert (
        done.returncode == 1 and done.stdout.startswith("Of 2 requirements, 1 is not met") and "\x1b" not in done.stdout
    )
    cases = ElementTree.parse("out.xml").findall(".//testcase")
    assert [case.find("failure") is None for case in cases] == [True, False] and cases[0].get("name").startswith(
        "<b> &"
    )
    assert json.loads(cli("run", model, "--json").stdout) == relspec.load(model).run().to_dict()


def test_check_reads_every_model_and_imports_nothing_heavy(model):
    model.with_name("bad.rel").write_text("component a { x = 1 }")
    done = cli("check", "bad.rel", model, "none.rel", "--json")
    assert (done.returncode, [found["code"] for found in json.loads(done.stdout)["errors"]]) == (
        2,
        ["unknown-key", "file"],
    )
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", *RELSPEC[1:], "check", *EXAMPLES],
        capture_output=True,
        text=True,
        check=True,
    )
    assert not re.search(r"\| +(numba|scipy|numpy)\b", imports.stderr)


def test_explain_says_what_is_exact_and_what_is_sampled(folder):
    (folder / "m.rel").write_text(
        "component a, b, c\nsystem s = series(a, b)\ntest s { trials = 9, failures = 1 }\ntest c { trials = 3 }"
    )
    shown = cli("explain", "m.rel").stdout
    assert re.search(r"a +Beta\(9, 1\) +sampled with b", shown) and re.search(r"c +Beta\(4, 1\) +exact", shown)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
@pytest.mark.slow_after(2)
def test_explain_has_every_analysis(example):
    shown = cli("explain", example).stdout
    assert all(
        f"{kind} {name} for" in shown
        for kind, name in re.findall(r"(?m)^(\w+) (\w+) .*\bfor \w+ \{", example.read_text(encoding="utf-8"))
    )


@pytest.mark.parametrize(
    "arguments",
    [
        "report m.rel -o r.pdf",
        "report m.rel -o m.rel",
        "run m.rel --junit log.csv",
        "report m.rel -o log.csv/r.html",
        "run m.rel --threads 0",
        "diff m.rel",
        "fly",
    ],
)
def test_bad_usage_loses_nothing(model, arguments):
    before = {path: path.read_bytes() for path in model.parent.iterdir()}
    assert cli(*arguments.split()).returncode == 2
    assert {path: path.read_bytes() for path in model.parent.iterdir()} == before


def test_init_writes_a_model_that_runs_and_overwrites_nothing(folder):
    assert [cli(*arguments.split()).returncode for arguments in ("init new", "run new/model.rel", "init new")] == [
        0,
        0,
        2,
    ]
    assert cli("--version").stdout == f"relspec {relspec.__version__}\n"


def test_fmt(model):
    model.write_text("component   a")
    model.chmod(0o640)
    model.with_name("bad.rel").write_text("component (")
    assert [cli("fmt", *more, model).returncode for more in (["--check"], ["bad.rel"], ["--check"])] == [1, 2, 0]
    assert (model.read_text(), model.stat().st_mode & 0o777, model.with_name("bad.rel").read_text()) == (
        "component a\n",
        0o640,
        "component (",
    )


def test_diff_takes_logs_from_the_revision(model):
    for command in ("init -q", "add .", "-c user.name=Test -c user.email=test@example.org commit -qm first"):
        subprocess.run(["git", *command.split()], check=True)
    assert "No change." in cli("diff", "--git", "HEAD", "m.rel").stdout
    model.with_name("log.csv").write_text("item,trials,failures\na,30,0\na,10,8\n")
    found = json.loads(cli("diff", "--git", "HEAD", model, "--json").stdout)
    assert found["changes"] == [
        {"kind": "tests", "name": "a", "old": "30 trials, 0 failures", "new": "40 trials, 8 failures"}
    ]
    assert [(flip["old"], flip["new"]) for flip in found["verdicts"]] == [("met", "not met")]
    assert found["moved"][0] == {"figure": "nodes.a.mean", "old": 31 / 32, "new": 33 / 42}
    assert "| met | not met |" in cli("diff", "--git", "HEAD", "m.rel").stdout
    assert cli("diff", "--git", "nowhere", "m.rel").returncode == 2


@pytest.mark.slow
def test_another_seed_moves_no_figure(folder):
    text = EXAMPLES[2].read_text(encoding="utf-8")
    (folder / "new.rel").write_text(text.replace("{ confidence", "{ seed = 5, confidence"), encoding="utf-8")
    found = json.loads(cli("diff", EXAMPLES[2], "new.rel", "--json").stdout)
    assert ([change["name"] for change in found["changes"]], found["moved"], found["verdicts"]) == (["seed"], [], [])


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_stops(folder):
    (folder / "m.rel").write_text(
        f"model {{ draws = 100_000_000 }}\ncomponent {names(500)}\nsystem s = series({names(500)})"
    )
    ours, theirs = os.openpty()
    with subprocess.Popen(
        [*RELSPEC, "run", "m.rel"], stderr=theirs, stdout=subprocess.PIPE, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(theirs)
        shown = b""
        while b"Sampling" not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        assert (process.wait(), process.stdout.read()) == (130, b"")
    os.close(ours)


def test_explain_names_the_sampling_method_of_each_cluster(folder):
    (folder / "m.rel").write_text(
        "component a, b, c, d\nsystem easy = series(a, b)\nsystem hard = series(c, d)\n"
        "test easy { trials = 9, failures = 1 }\ntest hard { trials = 9000, failures = 90 }"
    )
    shown = cli("explain", "m.rel").stdout
    assert re.search(r"a and b +uniform +weighted draws", shown)
    assert re.search(r"c and d +uniform +Markov chains", shown)


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.slow
@pytest.mark.parametrize("models", [["m.rel"], ["m.rel", "m.rel"]], ids=["spinner", "several models"])
def test_only_a_first_run_says_that_it_compiles_and_it_compiles_no_chain(folder, models):
    (folder / "m.rel").write_text("component a, b\nsystem s = series(a, b)\ntest s { trials = 9, failures = 1 }")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "TERM": "xterm", "COLUMNS": "120"}

    def shown_on_the_terminal():
        ours, theirs = os.openpty()
        with subprocess.Popen([*RELSPEC, "run", *models], stdout=subprocess.DEVNULL, stderr=theirs, env=environment):
            os.close(theirs)
            shown = b""
            with contextlib.suppress(OSError):
                while more := os.read(ours, 65_536):
                    shown += more
        os.close(ours)
        return shown

    assert b"This happens only once" in shown_on_the_terminal()
    assert b"only once" not in shown_on_the_terminal()
    compiled = [path.name for path in (folder / "cache").rglob("*.nbi")]
    assert compiled and not any(name.startswith("metropolis") for name in compiled)
