"""Every error and warning has a small input, beside a `.txt` snapshot of what the user then sees.

To add one, drop a file into `errors/` or `warnings/`, named `<code>.<ending>` or `<code>.<variant>.<ending>`:

- `.rel` is a model, which is loaded and run. If it starts with `# Sampled`, only the code and line are held.
- `.args` holds the arguments of a `relspec` command. A model of the same name is then only that command's input.
- `.py` is a script, for what neither can bring about.

Tables and trees lie beside them. A snapshot holds only the code that it is named for, so a new warning changes no other.
`mistakes/` holds models with many mistakes, all of which must be reported at once. All data here are invented.

To write the snapshots, run `UPDATE_SNAPSHOTS=1 pytest tests/diagnostics`, and read the difference before committing it.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from diagnostic_codes import codes_in
from support import RELSPEC

import relspec

HERE = Path(__file__).parent
SEVERITIES = {"errors": "error", "warnings": "warning"}
FIXTURES = [
    path
    for name in SEVERITIES
    for path in sorted((HERE / name).iterdir())
    if path.suffix in (".args", ".py") or (path.suffix == ".rel" and not path.with_suffix(".args").exists())
]
MISTAKES = sorted((HERE / "mistakes").glob("*.rel"))
WITHOUT_FIXTURE = {"format": "the formatter's check of its own output, which no input is known to fail"}


def code_of(fixture):
    return fixture.name.partition(".")[0]


def printed_by(command):
    """The diagnostics on standard error. With no `PATH`, no message depends on the git that is installed."""
    environment = {**os.environ, "PATH": ""}
    done = subprocess.run(command, env=environment, capture_output=True, encoding="utf-8", check=False)
    assert "Traceback" not in done.stderr, done.stderr
    return done.stderr.strip().split("\n\n")


def shown_for(fixture):
    """Each diagnostic as the user sees it. The working directory holds a copy of the fixture's folder."""
    if fixture.suffix == ".args":
        return printed_by([*RELSPEC, *shlex.split(fixture.read_text(encoding="utf-8"))])
    if fixture.suffix == ".py":
        return printed_by([sys.executable, fixture.name])
    try:
        model = relspec.load(fixture.name)
        if any(warning.code == code_of(fixture) for warning in model.warnings):
            return list(map(str, model.warnings))
    except relspec.ModelError as refused:
        return list(map(str, refused.diagnostics))
    if fixture.read_bytes().startswith(b"# Sampled"):
        warnings = model.run().to_dict()["warnings"]
        return ["{file}:{line}: {severity}[{code}]".format_map(warning) for warning in warnings]
    # Only the command shows the source line of a warning that comes from running.
    return printed_by([*RELSPEC, "run", fixture.name])


def assert_snapshot(fixture, text):
    snapshot = fixture.with_suffix(".txt")
    if os.environ.get("UPDATE_SNAPSHOTS"):
        snapshot.write_text(f"{text}\n", encoding="utf-8", newline="\n")
    assert snapshot.exists(), "write it with `UPDATE_SNAPSHOTS=1 pytest tests/diagnostics`"
    assert f"{text}\n" == snapshot.read_text(encoding="utf-8")


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_fixture_gives_its_code(fixture, folder):
    shutil.copytree(fixture.parent, folder, dirs_exist_ok=True)
    label = f"{SEVERITIES[fixture.parent.name]}[{code_of(fixture)}]"
    shown = shown_for(fixture)
    own = [text for text in shown if label in text.partition("\n")[0]]
    assert own, f"no {label} among {shown}"
    assert_snapshot(fixture, "\n\n".join(own))


@pytest.mark.parametrize("model", MISTAKES, ids=lambda path: path.stem)
def test_every_mistake_of_a_file_is_reported_at_once(model, monkeypatch):
    monkeypatch.chdir(model.parent)
    with pytest.raises(relspec.ModelError) as caught:
        relspec.load(model.name)
    assert_snapshot(model, str(caught.value))
    assert not re.search(r"\b_?[A-Z]{4,}\b|\$END", str(caught.value)), "a token of the grammar shows"


def test_every_code_has_a_fixture():
    sources = {str(path): path.read_text(encoding="utf-8") for path in Path(relspec.__file__).parent.rglob("*.py")}
    in_source, covered = codes_in(sources), set(map(code_of, FIXTURES)) | WITHOUT_FIXTURE.keys()
    assert {code: place for code, place in in_source.items() if code not in covered} == {}, "these need a fixture"
    assert covered - in_source.keys() == set(), "these are gone, or are given in a way that `codes_in` cannot see"


def test_every_snapshot_has_a_fixture():
    assert set(HERE.glob("*/*.txt")) <= {fixture.with_suffix(".txt") for fixture in (*FIXTURES, *MISTAKES)}


MAKERS = "def error(code: str, where): ...\nclass Reader:\n  def refuse(self, where, code: str = 'usual'): ...\n"


@pytest.mark.parametrize(
    ("source", "codes"),
    [
        ("error('a', here)", {"a"}),
        ("records.error(where=here, code='a')", {"a"}),
        ("error('a' if bad else 'b', here)", {"a", "b"}),
        ("reader.refuse(here, 'a')", {"a"}),
        ("code = 'a'\nerror(code, here)", {"a"}),
        ("Diagnostic('warning', 'a', 'words', here)", {"a"}),
        ("print(f'relspec: error[a]: {reason}')", {"a"}),
    ],
)
def test_codes_are_seen_however_they_are_given(source, codes):
    assert codes_in({"makers.py": MAKERS, "user.py": source}).keys() == {"usual", *codes}


def test_a_computed_code_is_not_passed_over():
    with pytest.raises(ValueError, match=r"user\.py:1"):
        codes_in({"makers.py": MAKERS, "user.py": "error(f'bad-{kind}', here)"})
