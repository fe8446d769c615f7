"""The author's notes, scope and approvals. All data are invented."""

import re

import pytest
from support import refusal

import relspec
from relspec.diff.changes import changes
from relspec.lsp.context import expected_at
from relspec.model.analyses import KINDS
from relspec.model.keys.statements import STATEMENTS

MODEL = """
model { draws = 1000, note = "N01" }
let source = "N02"
component valve { prior = beta(9, 1), note = source }
component spare like valve { note = "N03" }
component seal { life = exponential }
component plain { note = "N04" }
system s = series(valve, spare, seal)
test valve { trials = 1, note = "N05" }
test valve { trials = 1, note = "N06" }
tests "log.csv" { note = "N07" }
inspection seal { age = 2 years, trials = 20, failures = 1, note = "N08" }
lifetime seal { failed = 3 years, note = "N09" }
exposure seal { time = 40 years, note = "N10" }
opinion valve { reliability = 0.9, worth = 3, note = "N11" }
measurement width for plain { data = [5.1, 5.3, 4.9], lower = 2, note = "N12" }
require s >= 0.5 { note = "N13" }
"""


@pytest.fixture
def log(folder):
    (folder / "log.csv").write_text("item,trials,failures,note\nvalve,10,0,From the column\nvalve,12,1,Also\n")


def test_notes_change_no_result(log):
    without = re.sub(r',? note = ("N\d\d"|source)', "", MODEL)
    assert "note" not in without
    assert relspec.loads(MODEL).run().to_dict() == relspec.loads(without).run().to_dict()


def test_each_note_is_beside_its_subject_and_among_the_assumptions(log, folder):
    relspec.loads(MODEL).run().report("r.md")
    text = (folder / "r.md").read_text(encoding="utf-8")
    assumptions = text.partition("## Assumptions")[2]
    assert re.findall(r"author's note on .*“(N\d\d)”", assumptions) == [f"N{number:02}" for number in range(1, 14)]
    for subject, *words in [
        ("valve", "N02", "beta(9, 1)"),
        ("valve", "N05", ":9 "),
        ("valve", "N06", ":10 "),
        ("valve", "N07", "log.csv:2"),
        ("seal", "N08"),
        ("seal", "N09", "failed at 3 years"),
        ("seal", "N10", "40 years"),
        ("valve", "N11", "opinion"),
        ("width", "N12", "5.1"),
    ]:
        assert any(line.startswith(f"| {subject}") and all(word in line for word in words) for line in text.split("\n"))
    assert "From the column" not in text


@pytest.mark.parametrize("keyword", [*STATEMENTS, *KINDS])
def test_every_block_takes_a_note_as_text(keyword):
    heading = {"model": "", "component": "x", "assembly": "x like b"}.get(
        keyword, "x for a" if keyword in KINDS else "a"
    )
    statement = f'{keyword} "log.csv"' if keyword in ("tests", "inspections", "lifetimes") else f"{keyword} {heading}"
    with pytest.raises(relspec.ModelError) as caught:
        relspec.loads(f"component a\nassembly b = series(a)\n{statement} {{ note = 5 }}")
    assert "`note` must be text in quotes, not `5`" in [each.message for each in caught.value.diagnostics]
    typed = f"{statement} {{ "
    assert "justification" in expected_at(typed, len(typed)).words["note"]


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ('component a { notes = "x" }', "unknown-key", "did you mean `note`?"),
        ('component a { note = "x", note = "y" }', "repeated-key", "twice"),
        ("component a\ncomponent b like a { note = 5 }", "value", "text in quotes"),
        ('component a\ncomponent b like a { note = "x", prior = uniform }', "unknown-key", "takes all its properties"),
        ("component a\nmodel { scope = storage }", "value", "text in quotes"),
        ('component a\nmodel { approvals = "Design" }', "value", "[ ]"),
        ('component a\nmodel { approvals = ["Design", " "] }', "value", "name each role"),
    ],
)
def test_mistakes(text, code, words):
    found = refusal(text)
    assert found.code == code and words in str(found)


def test_diff_lists_the_authors_words():
    old = relspec.loads('component a, b { note = "Guess" }')._checked
    new = relspec.loads('model { approvals = [QA] }\ncomponent a { note = "Guess" }\ncomponent b { note = "Tested" }')
    assert [change[:4] for change in changes(old, new._checked)] == [
        ("model", "approvals", None, "[QA]"),
        ("note", "on b", "Guess", "Tested"),
    ]


@pytest.mark.parametrize(("name", "shown"), [("r.html", "`a` &lt;b&gt;|"), ("r.md", r"\`a\` &lt;b&gt;\|")])
def test_notes_on_nodes_and_analyses_are_shown_as_text(folder, name, shown):
    text = 'component a { reliability = 0.9, note = "`a` <b>|" }\nestimate e for a { note = "`a` <b>|" }'
    relspec.loads(text).run().report(name)
    report = (folder / name).read_text(encoding="utf-8")
    assert all(f"{lead}: “{shown}”" in report for lead in ("0.9; note", " Note"))
    assert report.count(shown) == 3
