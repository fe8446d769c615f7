"""A report never repeats a word as both title and name, and each name can still be found. The models are invented."""

import html
import re

import pytest

import relspec
from relspec.report.content.titles import Titles

MODEL = """
component nut "Release nut", seal "Seal", gyro "Inertial unit", cutter_b "Bolt cutters" { reliability = 0.99 }
assembly stage "Upper stage" = series(nut, seal)
system rocket "Sounding rocket" = series(stage, gyro, cutter_b)
test nut { trials = 5 }
require rocket >= 0.9
cutsets ways "Ways to fail" for rocket
cutsets untitled for stage
"""


@pytest.mark.parametrize(
    ("name", "title", "shown", "hidden"),
    [
        ("nut", "Release nut", "Release nut", "nut"),
        ("seal", "Seal", "Seal", ""),
        ("turbopump", "Turbo pump", "Turbo pump", ""),
        ("housings", "Housing lot", "Housing lot", "housings"),
        ("boosterTanks", "First-stage tanks", "First-stage tanks", "boosterTanks"),
        ("injector", "Injection", "Injection", "injector"),
        ("b", "Lane B", "Lane B", "b"),
        ("gyro", "Inertial unit", "Inertial unit (gyro)", ""),
        ("nut", "Walnut shell", "Walnut shell (nut)", ""),
        ("v_2", "Valve 2", "Valve 2 (v_2)", ""),
        ("_", "—", "— (_)", ""),
    ],
)
def test_the_rule(name, title, shown, hidden):
    titles = Titles({name: title})
    assert (titles.in_plain_text(name), titles.hidden_name(name)) == (shown, hidden)


def test_parts_with_the_same_title_can_be_told_apart():
    names = ["valve", "valve_1", "valve_2", "pump", "PUMP"]
    titles = Titles(dict(zip(names, ["Valve"] * 3 + ["Pump"] * 2, strict=True)))
    assert [titles.in_plain_text(name) for name in names] == [
        "Valve",
        "Valve (valve_1)",
        "Valve (valve_2)",
        "Pump (pump)",
        "Pump (PUMP)",
    ]


@pytest.mark.parametrize("file", ["r.html", "r.md"])
def test_no_word_is_repeated_in_a_table_a_sentence_or_a_picture(folder, file):
    relspec.loads(MODEL).run().report(file)
    pages = "".join(path.read_text(encoding="utf-8") for path in [folder / file, *folder.glob("*/*.svg")])
    pages = re.sub(r"<(style|title)>.*?</\1>", "", pages, flags=re.DOTALL)
    text = " ".join(html.unescape(re.sub(r"<[^>]*>|[*`()\\]", " ", pages)).split())
    assert not re.findall(r"(?i)\b(nut|seal|stage|rocket|cutter|untitled)s?:? (?:cutsets )?\1", text)
    for words in ("Inertial unit gyro", "component nut ,", "component cutter_b ,", "cutsets ways for Sounding rocket"):
        assert words in text
