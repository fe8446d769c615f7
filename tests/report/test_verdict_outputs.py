"""What every output says about a verdict, and what the first page has for a board. All data are invented."""

import re
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from relspec.diff import diff_formats
from relspec.diff.differences import compare
from relspec.files.disk import Disk
from relspec.model.build import build_model
from relspec.pipeline import run_model
from relspec.report.content import first_page
from relspec.report.content.cards import worst_first
from relspec.report.formats import json, junit, rendering, terminal

HOSTILE = "<b>0.75</b> `eV` | *x*"
FIVE_CAVEATS = """component lone { unreliability = 0.1, common_cause = 0.1 }
component untested
component twice { unreliability = 0.01 }
component gauge
system s = series(lone, untested, parallel(twice, twice), gauge)
measurement m for gauge { count = 5, mean = 0, sd = 1, upper = 30 }
require s >= 0.01 { at = 1 year }
"""


def run_of(text, set_values=None, **settings):
    model = build_model("m.rel", Disk({"m.rel": text}))
    settings = model.settings._replace(draws=2000, **settings)
    return run_model(replace(model, settings=settings, set_values=set_values or {}))


def opening(run, folder, name):
    """Return a report up to its section on the structure or on the prior."""
    path = folder / name
    text = rendering.report_files(run.assessment, run.plot_data(), path)[path].decode()
    return re.split(r"<nav|## Structure|## How much", text.split("<main>")[-1])[0]


def outputs(run, folder):
    found = run.assessment
    suite = ElementTree.fromstring(junit.document([junit.suite_of(found, strict=False)]))
    return {
        "terminal": " ".join(terminal.render(found).split()),
        "junit": " ".join(suite.find(".//testcase").itertext()),
        "notebook": rendering.notebook_html(found),
        "html": opening(run, folder, "r.html"),
        "markdown": opening(run, folder, "r.md"),
    }


def one_part(failures, demand=">= 0.95"):
    return f"component a\ntest a {{ trials = 40, failures = {failures} }}\nrequire a {demand}"


@pytest.mark.parametrize(
    ("failures", "said", "unsaid"),
    [(1, "not demonstrated", "shown to fall short"), (9, "shown to fall short", "not demonstrated")],
)
def test_every_output_says_which_kind_of_not_met_and_records_the_replaced_values(failures, said, unsaid, folder):
    run = run_of(one_part(failures), {"energy": "0.75 eV"})
    for name, text in outputs(run, folder).items():
        assert said in text and unsaid not in text, name
        assert "energy = 0.75 eV" in text and f"its own tests ({40 - failures} of 40 passed)" in text, name
    results = json.to_dict(run.assessment)
    assert results["set"] == {"energy": "0.75 eV"} and results["requirements"][0]["refuted"] is (failures == 9)
    suite = junit.suite_of(run.assessment, strict=False)
    assert suite.find(".//property[@name='set: energy']").get("value") == "0.75 eV"
    assert suite.find(".//failure").get("type") == "not met"


def test_diff_shows_a_requirement_that_becomes_refuted():
    differences = compare(run_of(one_part(1)).assessment, run_of(one_part(9)).assessment)
    [change] = differences.verdicts
    assert [(each["old"], each["new"]) for each in diff_formats.to_dict(differences)["refuted"]] == [(False, True)]
    assert change.as_row()[0].endswith(" (now shown to fall short)")
    assert not change.is_flipped


def test_the_scope_the_approvals_and_the_fragile_constants_stay_text(folder, monkeypatch):
    def with_fragile(assessment):
        return [card._replace(fragile=["It is not met below 0.76 eV."]) for card in worst_first(assessment)]

    monkeypatch.setattr(first_page, "worst_first", with_fragile)
    run = run_of(one_part(0, ">= 0.9"), {"x": HOSTILE}, scope=f"Lot 7 {HOSTILE}", approvals=("Chair", HOSTILE))
    html, markdown = (opening(run, folder, name) for name in ("r.html", "r.md"))
    assert "<b>" not in html and html.count("&lt;b&gt;0.75") == 3 and "<b>" not in markdown.replace("\\<", "")
    assert '<td class="label">Chair</td><td></td><td></td><td></td>' in html and "| Chair | " in markdown
    assert re.search(r'</svg></div>\s*<p class="caution fragile">It is not met below 0\.76 eV', html)
    assert re.search(r"\.svg\)\n\n> \*\*It is not met below 0\.76 eV", markdown)
    assert json.to_dict(run.assessment)["settings"]["approvals"] == ["Chair", HOSTILE]


def test_the_first_page_has_three_caveats_and_a_link_to_the_others(folder):
    run = run_of(FIVE_CAVEATS)
    [card] = worst_first(run.assessment)
    assert [each.code for each in card.leading_doubts] == ["repeated-input", "no-ageing", "no-evidence"]
    assert [each.code for each in card.other_doubts] == ["lone-common-cause", "weak-data"]
    for name, heading, link in (("r.html", "<h2>Further", "#caveats-1"), ("r.md", "## Further", "#further-caveats")):
        page, further = opening(run, folder, name).split(heading)
        assert (page.count("Caveat:"), further.count("Caveat:")) == (3, 2) and link in page


def test_a_serious_caveat_is_on_the_first_page_however_little_it_concerns():
    [card] = worst_first(run_of(FIVE_CAVEATS + "test twice { trials = 20, failures = 9 }").assessment)
    assert [each.code for each in card.doubts].index("evidence-conflict") >= 3
    assert card.leading_doubts[-1].code == "evidence-conflict" and "do not rely" in card.action


def test_each_axis_is_in_the_form_of_its_requirement_and_says_that_it_shows_bounds():
    text = one_part(0, ">= 0.9") + "\nrequire a <= 10%\nrequire a >= 0.9 { basis = mean }\nrequire a <= 10 ppm"
    cards = {card.demand: card for card in worst_first(run_of(text).assessment)}
    in_ppm, reliability, percent, mean = ((card.axis_title, card.scale.readings[-1][:2]) for card in cards.values())
    # Forty passes give 0.1^(1/40) = 0.94406.
    assert reliability == ("Reliability: 90% lower confidence bounds", ("Own tests", "≥ 0.944"))
    assert percent == ("Probability of failure: 90% upper confidence bounds", ("Own tests", "≤ 5.6%"))
    assert in_ppm[1][1] == "≤ 56,000 ppm" and mean[0] == "Reliability: mean, and 90% lower confidence bounds"


@pytest.mark.parametrize(("error_factor", "is_explained"), [(100, True), (3, False)])
def test_a_mean_that_is_worse_than_its_bound_is_explained_once(error_factor, is_explained, folder):
    """The mean of a lognormal distribution exceeds its 90% point if sigma > 2 × 1.28, an error factor of 68."""
    text = f"component a {{ unreliability = lognormal(median = 1e-7, error_factor = {error_factor}) }}\nrequire a <= 1%"
    for name, output in outputs(run_of(text), folder).items():
        assert output.count("has a long tail") == is_explained, name


def test_print_answers_why_there_is_no_prior_free_bound(folder):
    text = "component a\nmeasurement m for a { count = 20, mean = 0, sd = 1, upper = 5 }\nrequire a >= 0.9"
    html = opening(run_of(text), folder, "r.html")
    assert re.search(
        r'class="on-screen"[^>]*>Why is there no prior-free bound\?</a><span class="in-print">There is no', html
    )
