"""What a reader meets first: each verdict, its evidence, its axis and one action; and the forms of figures and times."""

import re

import pytest
from pytest import approx
from support import ROOT, run

import relspec
from relspec.report.charts.scales import Reading, Scale, scale_svg
from relspec.report.content.cards import worst_first

MIXED = """
model { draws = 4000 }
component tested, inside, gauged, aged { prior = jeffreys }
component stated { reliability = 0.999 }
component rated { unreliability = between(1e-4, 1e-2) }
component twin like tested
assembly tried = series(inside, stated)
assembly untried = series(tested, twin)
assembly guessed = series(stated, rated)
system s = series(tried, untried, guessed, gauged)
test tested { trials = 40, failures = 1 }
test tried { trials = 30 }
test stated { trials = 5 }
measurement m for gauged { count = 20, mean = 0, sd = 1, upper = 5 }
opinion guessed { reliability = 0.99, worth = 10 }
require s >= 0.5
"""


def result(text):
    return relspec.loads(text).run()._run.assessment


def shown(text):
    return " ".join(repr(relspec.loads(text).run()).split())


def page(text, folder, name="r.html"):
    relspec.loads(text).run().report(folder / name)
    return (folder / name).read_text(encoding="utf-8")


def test_each_node_says_what_it_rests_on_and_the_evidence_is_counted():
    found = result(MIXED)
    assert {name: ground.words for name, ground in found.evidence_basis.items()} == {
        **dict.fromkeys(("tested", "twin", "tried"), "tested"),
        **dict.fromkeys(("stated", "rated", "guessed", "aged"), "assumed"),
        **dict.fromkeys(("untried", "s"), "from its parts"),
        "inside": "tested in assembly",
        "gauged": "measured",
    }
    assert worst_first(found)[0].evidence == (
        "No trials of its own; 74 of 75 trials of its parts passed; 20 measured values; 2 of 5 parts have only assumed values; "
        "1 opinion, which is not test evidence."
    )


def test_a_rejected_lot_comes_first_and_then_the_worst_verdict_each_with_its_own_action():
    cards = worst_first(
        result(
            """component a
            test a { trials = 60, failures = 2, fixed = 2 }
            require a "easy" >= 0.5
            require a "fixed" >= 0.95
            require a "hard" >= 0.999
            demonstrate other for a { reliability = 0.97 }
            accept batch "Lot 7" for a { lot = 500, defects = 20, tested = 10, consumer_risk = 10% }"""
        )
    )
    assert [(card.title, card.action.split()[:3]) for card in cards] == [
        ("Lot 7", ["Do", "not", "release"]),
        ("hard", ["Test", "more", "units"]),
        ("fixed", ["Test", "the", "changed"]),
        ("easy", ["No", "further", "testing"]),
    ]
    assert not any("0.97" in card.action for card in cards)


def test_the_axis_has_its_bounds_where_they_belong():
    [card] = worst_first(result("component a\ntest a { trials = 29 }\nrequire a >= 0.9"))
    assert [(each.label, each.bound) for each in card.scale.readings] == [
        ("Posterior", approx(0.1 ** (1 / 30))),
        ("Prior-free", approx(0.1 ** (1 / 29))),
        ("Own tests", approx(0.1 ** (1 / 29))),
    ]


@pytest.mark.parametrize(
    ("bound", "required", "more_is_better", "is_logarithmic"),
    [
        (0.95, 0.9, True, False),
        (0, 0.9, True, False),
        (1, 1, True, False),
        (0, 1e-5, False, True),
        (1, 1e-9, False, True),
    ],
)
def test_a_bound_is_drawn_on_its_side_of_the_line(bound, required, more_is_better, is_logarithmic):
    svg = scale_svg(Scale([Reading("", "", bound)], required, "", more_is_better, str, 1.0, is_logarithmic))
    mark, line = (float(re.search(rf'class="{kind}" x1="([\d.]+)%', svg)[1]) for kind in ("bound", "demand"))
    assert min(mark, line) > 0 and max(mark, line) < 100
    assert (mark > line, mark < line) == (bound > required, bound < required)


@pytest.mark.parametrize("demand", ["<= 10 ppm", ">= 0.99999"])
def test_near_one_every_figure_is_in_ppm(demand, folder):
    text = f"""component a {{ unreliability = between(1e-6, 3e-6) }}
        component b {{ unreliability = 3e-11 }}
        system s = series(a, b)
        require s {demand}
        estimate e for s
        cutsets c for s
        forecast f for s {{ missions = 2 }}"""
    first_page = re.sub("<[^>]*>", " ", page(text, folder).partition("<main>")[2].partition("<nav")[0])
    for output in (shown(text).partition("(forecast")[0].partition("forecast f")[0], first_page):
        assert "at most 10 ppm" in output and not re.search(r"0\.9999|1 − |\de-\d", output)
    assert "< 0.0001 ppm" in shown(text)


def test_times_are_echoed_in_the_unit_in_which_they_were_written(folder):
    text = """component a { life = weibull(scale = 90000 hours, shape = 2) }
        test a { trials = 9, age = 30 weeks }
        shelf_life keep for a { reliability = 0.9 }
        require a >= 0.9 { at = 18 months }
        require keep >= 1 month"""
    report = page(text, folder, "r.md")
    for words in ("at 18 months", "at least 1 month,", "shelf life 39.99 months", "90000 hours", "Age (weeks)"):
        assert words in report
    assert run(text)["requirements"][0]["at"] == 1.5


def test_the_heading_the_running_title_and_the_costs(folder):
    text = """model "A \\"} </style>" { revision = 3, date = "2026-01-02", author = "Q<A", currency = "$" }
        component a
        campaign c for a { reliability = 0.9, costs = { a = 1000 } }"""
    report = page(text, folder)
    assert "Revision 3 · 2026-01-02 · Q&lt;A" in report and "a cost of $21,000" in report
    running = re.search(r'@top-left { content: "([^"]*)";', report)[1]
    assert re.sub(r"\\(\w{6}) ", lambda m: chr(int(m[1], 16)), running) == 'A "} </style> · Revision 3 · 2026-01-02'
    assert report.count("</style>") == 1 and '<tr class="total">' in report
    assert run(text)["settings"]["date"] == "2026-01-02"
    assert "21,000 cost units" in shown(text.replace(', currency = "$"', ""))


def test_no_share_passes_the_whole_and_a_criticality_that_does_is_explained(folder):
    text = "component a { reliability = 0.9 }\nsystem s = parallel(3 * a)\nestimate e for s"
    report = page(text, folder)
    assert "`a` (100%)" in shown(text) and "300%*" in report and "can exceed 100%" in report and "level 1" not in report


def test_the_terminal_says_each_thing_once_and_counts_properly():
    output = shown(
        """component a
        test a { trials = 1 }
        require a >= 0.1
        require a >= 0.9
        demonstrate d for a { reliability = 0.9 }"""
    )
    assert output.count("Evidence: 1 of 1 trial passed.") == output.count("20 further trials of") == 1
    assert not re.search(r"(?<![\d.,])1 (trials|failures|years|parts)", output)


def test_an_assumed_verdict_names_what_is_to_be_tested():
    [card] = worst_first(
        result(
            """component zipper { unreliability = lognormal(median = 5e-4, error_factor = 3) }
            component strap { reliability = 0.9999 }
            system pack = series(zipper, strap)
            test pack { trials = 10 }
            require pack >= 0.99"""
        )
    )
    assert "for `zipper`" in card.doubts[0].words and card.action.startswith("Test `zipper` until")


def test_figures_that_leave_ageing_out_say_so(folder):
    text = (
        "component a { life = exponential(mean = 90 years) }\nsystem s = series(a)\nrequire s >= 0.9 { at = 5 years }"
    )
    report = page(text, folder, "r.md")
    assert "Current estimate when new" in report and "Parts of `s` when new" in report and "are for new units" in report


def test_a_statement_that_is_advised_stays_on_one_line():
    text = "component a_rather_long_name { life = exponential }\ninspection a_rather_long_name { age = 60 months, trials = 9 }"
    output = repr(relspec.loads(f"{text}\nrequire a_rather_long_name >= 0.9 {{ at = 60 months }}").run())
    assert re.search(r"`demonstrate .* at = 60 months, tested_at = 60 months }`", output)


def test_a_margin_is_the_difference_of_the_figures_shown():
    cards = worst_first(
        result(
            """component a { life = exponential(mean = 60.5 years) }
            shelf_life keep for a { reliability = 0.9 }
            require keep >= 5 years
            accept lot for a { lot = 1000, defects = 30, tested = 74, consumer_risk = 10% }
            require lot"""
        )
    )
    assert [(card.achieved, card.margin) for card in cards] == [("6.374 years", "+1.374 years"), ("9.6%", "+0.4%")]


def test_the_life_raft_fails_and_its_way_out_works():
    text = (ROOT / "models/life_raft.rel").read_text(encoding="utf-8")
    found = result(text)
    [card], trials = worst_first(found), found.analyses["way_out"].values["trials"]
    assert card.verdict == "not met" and card.action == found.analyses["way_out"].conclusion
    tests = "".join(f"test {node} {{ trials = {count} }}\n" for node, count in trials.items())
    assert run(text + tests)["requirements"][0]["verdict"] == "met"
