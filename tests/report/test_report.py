"""Reports: their text, and how a browser shows them."""

import html
import re
import shutil
from xml.etree import ElementTree

import pytest
from benchmarks.generated import grid, plant
from support import EXAMPLES
from svg_geometry import misplaced_text

import relspec
from relspec.quantities import Probability, digits

TITLE = "<script>alert(1)</script> | *b* $x^2$ [l](u) {{ 7 }} `c` &lt; \x1b[31m" + "long" * 30
HOSTILE = f"""
model "{TITLE}" {{ draws = 2000, revision = "{TITLE}", author = "{TITLE}", currency = "{TITLE}" }}
component a "{TITLE}", _b_, {"c" * 90}
system s "{TITLE}" = network(in -> a -> _b_ -> out, in -> {"c" * 90} -> out, a <-> {"c" * 90}, in -> not(a) -> _b_)
test a "{TITLE}" {{ trials = 9, kind = "{TITLE}" }}
test a {{ trials = 3 }}
require s "{TITLE}" >= 0.5
assembly t "{TITLE}" = vote(2, 3 * a, not(_b_))
require t <= 0.5
campaign more "{TITLE}" for a {{ reliability = 0.9, costs = {{ a = 1 }} }}
estimate _e "{TITLE}" for a {{ method = credited }}
drift d for a {{ lower = 0, data = [(0, 9, "<i>$\\frac$"), (1, 7, "<i>$\\frac$"), (2, 5.1, "<i>$\\frac$"), (0, 9, y), (1, 9, y), (2, 9, y)] }}
"""
GENERATED = {"hostile": HOSTILE, "plant": "model { draws = 1000 }\n" + plant(200), "grid": grid(4)}
QUICK = ("hostile", "life_raft")
MODELS = [
    pytest.param(each, marks=[pytest.mark.slow] * (getattr(each, "stem", each) not in QUICK))
    for each in (*EXAMPLES, *GENERATED)
]


@pytest.fixture(scope="module", params=MODELS, ids=lambda which: getattr(which, "stem", which))
def reports(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    results = (
        relspec.loads(GENERATED[request.param]) if request.param in GENERATED else relspec.load(request.param)
    ).run()
    results.report(folder / "r.html")
    results.report(folder / "my report.md")
    return folder


@pytest.mark.parametrize(
    ("width", "scheme", "media"), [(1200, "light", "screen"), (390, "dark", "screen"), (688, "light", "print")]
)
def test_a_browser_finds_nothing_wrong(browser, reports, width, scheme, media):
    page, events = browser.new_page(viewport={"width": width, "height": 800}, color_scheme=scheme), []
    for kind in ("console", "pageerror", "dialog", "request"):
        page.on(kind, lambda event: events.append(getattr(event, "url", event)))
    page.emulate_media(media=media)
    page.goto((reports / "r.html").as_uri())
    assert events == [(reports / "r.html").as_uri()]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert (
        page.evaluate(
            "[...document.querySelectorAll('table')].filter(t => t.parentNode.scrollWidth > t.parentNode.clientWidth).length"
        )
        == 0
    )
    assert misplaced_text(page, ".chart svg, svg.scale, svg.tornado") == []
    if media == "print":
        links = page.evaluate("[...document.querySelectorAll('a')].filter(a => a.offsetWidth).map(a => a.textContent)")
        assert [text for text in links if re.search(r"\?$|^[Ss]ee ", text)] == []
    ids = page.evaluate("[...document.querySelectorAll('[id]')].map(e => e.id)")
    assert len(ids) == len(set(ids))
    assert set(page.evaluate("[...document.querySelectorAll('a')].map(a => a.getAttribute('href').slice(1))")) <= set(
        ids
    )
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == (
        "rgb(20, 24, 30)" if scheme == "dark" else "rgb(255, 255, 255)"
    )
    page.close()


def test_markdown_has_the_same_sections_and_its_figures(reports):
    page, markdown = ((reports / name).read_text(encoding="utf-8") for name in ("r.html", "my report.md"))
    assert re.findall(r"(?m)^## (.*)", markdown) == re.findall(r"(?m)^<h2>(.*)</h2>", page)
    figures = re.findall(r"!\[.*\]\(my%20report-figures/(.*)\)", markdown)
    assert len(figures) == page.count("<figure")
    assert all(
        ElementTree.parse(reports / "my report-figures" / name).getroot().tag.endswith("svg") for name in figures
    )
    for table in re.findall(r"(?m)(?:^\|.*\n)+", markdown):
        assert len({len(re.findall(r"(?<!\\)\|", row)) for row in table.splitlines()}) == 1


def test_titles_stay_text(folder):
    results = relspec.loads(HOSTILE).run()
    results.report("r.html")
    results.report("r.md")
    page, markdown = ((folder / name).read_text(encoding="utf-8") for name in ("r.html", "r.md"))
    for text in (page, markdown, results._repr_html_()):
        assert not re.search("<script|<i>|\x1b", text)
    assert html.unescape(re.search("<h1>(.*)</h1>", page)[1]) == TITLE.replace("\x1b", "\ufffd")
    assert r"\| \*b\* \$x^2\$ \[l\](u) \{\{ 7 \}\} \`c\` &amp;lt;" in markdown
    assert r"batch &lt;i&gt;$\frac$</text>" in page


@pytest.mark.slow
def test_the_same_inputs_give_the_same_bytes(folder):
    for place, threads in (("one", 1), ("two", 3)):
        shutil.copytree(EXAMPLES[0].parent, folder / place)
        relspec.load(folder / place / "auto_injector.rel").run(threads=threads).report(f"{place}.html")
    assert (folder / "one.html").read_bytes() == (folder / "two.html").read_bytes()


def test_templates_of_ones_own(folder):
    results = relspec.loads("component a { reliability = 0.9 }").run()
    (folder / "custom.css").write_text("h1 { color: teal }")
    results.report("r.html", templates=folder)
    assert "teal" in (before := (folder / "r.html").read_text(encoding="utf-8"))
    for broken in ("\n{% if %}", "\n{{ nothing }}"):
        (folder / "report.html").write_text(broken)
        with pytest.raises(relspec.ModelError, match=r"report.html:2:1: error\[template\]"):
            results.report("r.html", templates=folder)
    assert (folder / "r.html").read_text(encoding="utf-8") == before


@pytest.mark.parametrize(
    ("failing", "error", "bound", "shown"),
    [
        (4e-5, 0, False, "0.99996"),
        (4e-5, 1e-3, False, "0.99996"),
        (1e-21, 0, False, "1 − 1e-21"),
        (0.12341, 4e-4, False, "0.877"),
        (0.10001, 0, True, "0.8999"),
        (0, 0, False, "1"),
    ],
)
def test_only_the_digits_that_hold(failing, error, bound, shown):
    assert digits.reliability(Probability.of_failure(failing), error, bound) == shown
    assert (digits.percent(0.999996, 0.0), digits.percent(0.8996, 0.0)) == ("> 99.99%", "90.0%")


def test_the_first_screen_owns_up_to_extrapolation_and_rejected_lots():
    shown = repr(
        relspec.loads(
            """component c { life = weibull }
            inspection c { age = 3 years, trials = 200 }
            require c >= 0.5 { at = 4 years }
            accept lot for c { lot = 500, defects = 20, tested = 43, failures = 3, consumer_risk = 10% }"""
        ).run()
    )
    assert all(
        words in " ".join(shown.split())
        for words in ("must not be accepted", "data on `c` do not reach the required age", "partly on the prior")
    )


def test_estimates_explain_a_method_once_and_call_nothing_perfect(tmp_path):
    source = """
    component a
    test a { trials = 20 }
    estimate first for a { method = classical }
    estimate second for a { method = classical, confidence = 0.95 }
    """
    relspec.loads(source).run().report(tmp_path / "r.md")
    text = (tmp_path / "r.md").read_text(encoding="utf-8")
    assert "`second` uses the method of `first`, with 95% confidence" in text
    assert "a point estimate of 1, and at least 0.8912" in text  # 0.1 ** (1 / 20)
