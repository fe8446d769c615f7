"""The corners of Open-PSA: includes, histograms, undeclared events, names, and uncertainty in both directions."""

import math
import re
import subprocess
from pathlib import Path

import pytest
from pytest import approx
from support import refusal, run
from test_openpsa import EVENTS, A, B, by_scram, failing, floats, imported, needs_scram, tree

import relspec
from relspec.files.disk import Disk
from relspec.model.build import build_model
from relspec.openpsa.importing import import_trees
from relspec.openpsa.writer import export_model

GATE = f'<define-gate name="top"><or>{A}{B}</or></define-gate>'
XI = 'xi:include xmlns:xi="http://www.w3.org/2001/XInclude"'
TIME = "<system-mission-time/>"


def event(name, expression):
    return f'<define-basic-event name="{name}">{expression}</define-basic-event>'


def parameter(name, expression):
    return f'<define-parameter name="{name}">{expression}</define-parameter>'


def deviate(kind, *values):
    return f"<{kind}-deviate>{floats(*values)}</{kind}-deviate>"


def mistake(*texts, **options):
    with pytest.raises(relspec.ModelError) as caught:
        imported(*texts, **options)
    return caught.value.diagnostics[0]


def with_includes(inside, after="", given=("m.xml",)):
    files = {
        "m.xml": f'<opsa-mef><define-fault-tree name="t">{inside}</define-fault-tree>{after}</opsa-mef>',
        "all events.xml": f"<opsa-mef><model-data>{EVENTS}</model-data></opsa-mef>",
        "formula.xml": f"<or>{A}{B}</or>",
        "loop.xml": '<or><include file="loop.xml"/></or>',
    }
    return import_trees(list(given), 1, Disk(files))


@pytest.mark.parametrize("given", [["m.xml"], ["all events.xml", "m.xml"], ["m.xml", "all events.xml"]])
@pytest.mark.parametrize(
    ("inside", "after"),
    [
        (GATE + '<include file="all events.xml"/>', ""),
        (GATE, f'<{XI} href="all%20events.xml" xpointer="xpointer(/opsa-mef/*)"/>'),
        (GATE + f'<{XI} href="all events.xml" xpointer="xpointer(//define-basic-event)"/>', ""),
        (GATE, f'<{XI} href="all events.xml" xpointer="element(/1/1)"/>'),
        (f'<define-gate name="top"><{XI} href="formula.xml"/></define-gate>', '<include file="all events.xml"/>'),
    ],
)
def test_an_include_stands_anywhere_and_counts_once(inside, after, given):
    text, warnings = with_includes(inside, after, given)
    assert run(text)["nodes"]["top"]["unreliability"] == approx(1 - 0.9 * 0.75) and not warnings


@pytest.mark.parametrize(
    ("attributes", "reason"),
    [
        ('href="http://localhost/events.xml"', "not a local file"),
        ('href="//localhost/events.xml"', "not a local file"),
        ('href="all events.xml" xpointer="xpointer(/nothing)"', "matches nothing"),
        ('href="all events.xml" xpointer="xpointer(id(1))"', "cannot be followed"),
        ('href="all events.xml" parse="text"', "not plain text"),
        ('href="loop.xml"', "too deep"),
    ],
)
def test_an_include_that_cannot_be_followed_is_refused(attributes, reason):
    with pytest.raises(relspec.ModelError, match=reason):
        with_includes(GATE, f"<{XI} {attributes}/>")


@pytest.mark.parametrize(
    ("bins", "reading"), [(((100, 0.25), (200, 0.75)), "weights"), (((0.25, 50), (1, 150)), "values")]
)
def test_a_histogram_is_read_only_as_the_user_says(bins, reading):
    histogram = f"<histogram>{floats(0)}{''.join(f'<bin>{floats(*each)}</bin>' for each in bins)}</histogram>"
    text = tree(A, event("a", f"<exponential>{floats(1e-3)}{histogram}</exponential>"))
    assert f"--histogram {reading}" in mistake(text).hint
    assert failing(text, histogram_reading=reading) == approx(-math.expm1(-0.125))


def test_attributes_may_be_padded():
    assert failing(
        tree('<event name=" a " type=" basic-event "/>').replace('name="t"', 'name="t" role=" public"')
    ) == approx(0.1)


def test_events_need_no_definition_but_gates_do():
    text, warnings = imported(tree(f'<or>{A}<event name="b"/><house-event name="h"/></or>', ""))
    assert [each.code for each in warnings] == ["no-probability"] * 3
    assert run(text)["nodes"]["top"]["mean"] == approx(0.25)
    assert mistake(tree('<gate name="g"/>')).code == "unknown-name"


def test_house_events_are_in_no_cut_set():
    houses = (
        '<define-house-event name="on"><constant value="true"/></define-house-event><define-house-event name="off"/>'
    )
    text, _ = imported(
        tree(f'<or><and><house-event name="on"/>{A}</and><and><house-event name="off"/>{B}</and></or>', EVENTS + houses)
    )
    assert [each["parts"] for each in run(text + "cutsets c2 for top")["analyses"]["c2"]["top"]] == [["a"]]


@pytest.mark.parametrize(
    "expression",
    [
        deviate("uniform", 0.3, 0.1),
        deviate("lognormal", 0.1, 3, 95),
        deviate("lognormal", 0.1, 0.5, 0.95),
        deviate("lognormal", -3, -1),
        deviate("normal", 0.1, -1),
        deviate("gamma", 0, 1),
        deviate("beta", 0, 1),
    ],
)
def test_a_deviate_that_makes_no_sense_is_a_located_error(expression):
    found = mistake(tree(A, event("a", expression)))
    assert (found.code, found.line) == ("open-psa", 3) and "needs" in found.message


def group(total, level=""):
    members = f"<members>{A}{B}</members><distribution>{total}</distribution>"
    return (
        '<define-CCF-group name="g" '
        f'model="beta-factor">{members}<factor{level}>{floats(0.2)}</factor></define-CCF-group>'
    )


@pytest.mark.parametrize("level", [1, 3])
def test_a_beta_factor_of_another_level_is_refused(level):
    assert "not to level" in mistake(tree(f"<or>{A}{B}</or>", "", group(floats(0.1), f' level="{level}"'))).message


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("or(a, b)", "series"), ("AND(a, b)", "parallel"), ("a or b", "series"), ("series(a and b)", "parallel")],
)
def test_a_gate_of_a_fault_tree_is_translated(typed, meant):
    hint = refusal(f"component a, b\nsystem s = {typed}").hint
    assert "a fault tree describes failure" in hint and re.search(r"write `(\w+)", hint)[1] == meant


def exported(text):
    content, warnings = export_model(build_model("m.rel", Disk({"m.rel": text})), None, None, None)
    Path("out.xml").write_bytes(content)
    return content.decode(), {each.code for each in warnings}


@needs_scram
def test_any_name_is_exported_as_one_that_scram_reads(folder):
    names = ["µ_valve", "μ_valve", "клапан", "ቫልቭ", "ª", "𠀀", "ǅ", "弁"]
    text = (
        f"component {', '.join(names)} {{ unreliability = 0.1 }}\nsystem ℓ = series({', '.join(names)}, parallel(2 "
        "* µ_valve))"
    )
    content, _ = exported(text)
    assert by_scram("out.xml") == approx(1 - 0.9**8 * 0.99, rel=1e-5)
    assert 'name="клапан"' in content and "<label>µ_valve</label>" in content


def uncertain_by_scram(path):
    command = [
        "scram",
        "--bdd",
        "--ccf",
        "true",
        "--uncertainty",
        "true",
        "--num-trials",
        "200000",
        "--mission-time",
        "1000",
        "--seed",
        "1",
        path,
    ]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [float(re.search(rf'<{name} value="(.*?)"', report)[1]) for name in ("mean", "standard-deviation")]


P = '<parameter name="p"/>'
UNCERTAIN = {
    "one handbook line": (
        parameter("p", deviate("lognormal", 0.01, 1.8, 0.9)) + event("a", P) + event("b", f"<mul>{floats(3)}{P}</mul>"),
        "",
    ),
    "one rate": (
        parameter("p", deviate("gamma", 2, 5e-5))
        + event("a", f"<exponential>{P}{TIME}</exponential>")
        + event("b", f"<exponential><mul>{P}{floats(3)}</mul>{floats(200)}</exponential>"),
        "",
    ),
    "on demand too": (
        parameter("p", deviate("gamma", 2, 5e-5))
        + event("a", deviate("beta", 3, 50))
        + event("b", f"<GLM>{deviate('beta', 2, 40)}<div>{P}{floats(2)}</div>{floats(0)}{TIME}</GLM>"),
        "",
    ),
    "laws": (
        event(
            "a",
            f"<Weibull>{deviate('uniform', 2000, 5000)}{deviate('lognormal', 0.5, 0.2)}{floats(100)}{TIME}</Weibull>",
        )
        + event("b", f"<periodic-test>{deviate('lognormal', 1e-3, 2, 0.95)}{floats(300, 50)}{TIME}</periodic-test>"),
        "",
    ),
    "reliabilities": (
        event("a", f"<sub>{floats(1)}{deviate('uniform', 0.8, 1)}</sub>") + event("b", deviate("uniform", 0, 0.2)),
        "",
    ),
    "a group": ("", group(deviate("uniform", 0.05, 0.2))),
}


@needs_scram
@pytest.mark.parametrize("case", UNCERTAIN)
def test_uncertainty_is_kept_as_scram_has_it_and_written_back(folder, case):
    Path("in.xml").write_text(text := tree(f"<and>{A}{B}</and>", *UNCERTAIN[case]))
    model, warnings = imported(text, hours=1000, keeps_uncertainty=True)
    top = run(model)["nodes"]["top"]
    assert not warnings and not exported(model)[1]
    # SCRAM takes no GLM without repair.
    for path in ("in.xml", "out.xml")["GLM" in text :]:
        mean, sd = uncertain_by_scram(path)
        # The two means have standard errors of sd/316 and sd/447; an sd of a long tail is good to a few percent.
        assert (top["unreliability"], top["sd"]) == (approx(mean, abs=4 * sd / 258), approx(sd, rel=0.1))


@pytest.mark.parametrize(
    ("expression", "reason"),
    [
        (deviate("normal", 0.1, 0.01), "no normal distribution"),
        (f"<add>{deviate('beta', 1, 9)}{floats(0.1)}</add>", "cannot express this `<add>`"),
        (f"<exponential>{floats(1e-3)}{deviate('uniform', 1, 9)}</exponential>", "a time must be a number"),
        (f"<GLM>{floats(0)}{deviate('gamma', 1, 1e-4)}{floats(0.1)}{TIME}</GLM>", "does not model repair"),
        (f"<exponential>{deviate('beta', 1, 9999)}{TIME}</exponential>", "or a unit"),
    ],
)
def test_what_cannot_be_kept_is_named_and_taken_at_its_mean(expression, reason):
    text = tree(A, parameter("p", expression) + event("a", P))
    model, (found,) = imported(text, keeps_uncertainty=True)
    assert (
        found.code == "uncertainty-dropped" and "`p` is not imported in `a`" in found.message and reason in found.hint
    )
    assert model == imported(text)[0]


@needs_scram
@pytest.mark.parametrize(
    "text",
    [
        "component a { unreliability = between(0.01, 0.1) }\ntest a { trials = 9 }",
        "component a { unreliability = lognormal(0.2, 10) }",
        "component a { unreliability = between(0.01, 0.1), common_cause = 10% }",
        "component a { running = lognormal(between(5 h, 9 h), 1), duration = 1 h }",
    ],
)
def test_a_distribution_that_the_format_cannot_say_is_exported_at_its_mean(folder, text):
    content, codes = exported(text + "\nsystem s = series(a)")
    assert "deviate" not in content and "uncertainty-dropped" in codes
    assert by_scram("out.xml") == approx(run(text)["nodes"]["a"]["unreliability"], rel=1e-5)


@needs_scram
def test_copies_of_an_exported_design_share_its_unknown(folder):
    exported(
        "model { at = 2 years }\ncomponent a "
        "{ prior = beta(8, 1), life = exponential(rate = uniform(0 / year, 0.1 / year)) }\nsystem s = parallel(2 * a)"
    )
    works = [8 / 9 * -math.expm1(-0.2) / 0.2, 0.8 * -math.expm1(-0.4) / 0.4]
    assert uncertain_by_scram("out.xml")[0] == approx(1 - 2 * works[0] + works[1], rel=0.015)


def test_a_chance_on_demand_and_a_rate_are_both_kept():
    model, _ = imported(tree(B, *UNCERTAIN["on demand too"]), hours=1000, keeps_uncertainty=True)
    top = run(model)["nodes"]["top"]
    assert top["mean"] == approx(40 / 42 * (1 + 1000 * 2.5e-5) ** -2, abs=4 * top["mc_error"])


def test_what_was_exported_is_imported_as_it_was(folder):
    text = "let q = gamma(2, 0.01)\ncomponent a { unreliability = 2 * q }\ncomponent b { prior = beta(9, 2) }\n"
    model, warnings = imported(exported(text + "system s = series(a, b)")[0], keeps_uncertainty=True)
    assert not warnings and "let q = gamma(2, 0.01)" in model and "2 * q" in model and "beta(2, 9)" in model


@needs_scram
@pytest.mark.parametrize("failing", ["0.1", "uniform(0.0999, 0.1001)"])
def test_an_uncertain_common_cause_is_exported_as_a_deviate(folder, failing):
    text = f"component a {{ unreliability = {failing}, common_cause = beta(1, 3) }}\nsystem s = parallel(2 * a)\n"
    content, codes = exported(text)
    assert content.count("<beta-deviate>") == 1 and not codes
    assert uncertain_by_scram("out.xml")[0] == approx(run(text)["nodes"]["s"]["unreliability"], rel=0.015)


def test_a_common_cause_that_tests_have_updated_is_exported_at_its_mean(folder):
    text = "component a { unreliability = 0.1, common_cause = uniform(0, 1) }\nsystem s = parallel(2 * a)\n"
    content, codes = exported(text + "test s { trials = 1, failures = 1, parts_failed = [2 * a] }")
    shares = [(index + 0.5) / 1000 for index in range(1000)]
    weights = [0.1 * b + (0.1 * (1 - b)) ** 2 / (1 - 0.1 * b) for b in shares]
    mean = sum(b * weight for b, weight in zip(shares, weights, strict=True)) / sum(weights)
    assert "deviate" not in content and "uncertainty-dropped" in codes
    assert float(re.search(r'name="a-common">\s*<float value="(.*?)"', content)[1]) == approx(0.1 * mean, rel=0.01)


@pytest.mark.parametrize(
    ("factor", "keeps_uncertainty", "is_kept"),
    [
        (deviate("beta", 1, 9), True, True),
        (deviate("beta", 1, 9), False, False),
        (deviate("normal", 0.1, 0.01), True, False),
    ],
)
def test_a_beta_factor_that_is_a_deviate(factor, keeps_uncertainty, is_kept):
    group = (
        f'<define-CCF-group name="g" model="beta-factor"><members>{A}{B}</members>'
        f"<distribution>{floats(0.001)}</distribution><factor>{factor}</factor></define-CCF-group>"
    )
    model, warnings = imported(tree(f"<and>{A}{B}</and>", "", group), keeps_uncertainty=keeps_uncertainty)
    top = run(model)["nodes"]["top"]
    assert ("common_cause = beta(1, 9)" in model) == bool(top["sd"]) == is_kept == (not warnings)
    assert top["unreliability"] == approx(1e-4 + 0.81e-6, rel=2e-4)
