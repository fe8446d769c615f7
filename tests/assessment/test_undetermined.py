"""A part whose sensitivity test has fewer than two levels gives no figure in any output. All data are invented."""

import json
from xml.etree import ElementTree

import openpyxl
import pytest
from scipy import integrate, stats

import relspec
from relspec.diff.differences import compare
from relspec.methods.margin_posterior import MarginPosterior
from relspec.model import undetermined
from relspec.openpsa.writer import export_model
from relspec.pipeline import plan_model, sampling_methods
from relspec.quantities import Probability
from relspec.report.formats import explain, junit, terminal
from relspec.runtime import measurements
from relspec.watching.summary import WatchSummary
from tests.support import analysis, codes, run

NO_SHOTS = "data = [], start = { low = 1, high = 2, sigma = 0.1 }"
ONE_LEVEL = "data = [(1.5, 3, 6)]"
THREE_LEVELS = "data = [(1.2, 1, 10), (1.5, 5, 10), (1.8, 9, 10)]"
FIGURES = ("mean", "sd", "lower", "unreliability", "mc_error", "effective_draws", "r_hat")


def model(shots=NO_SHOTS, rest=""):
    return f"""
        model {{ draws = 4000 }}
        component squib, valve
        component seal {{ reliability = 0.999, life = exponential(rate = 0.001 / year) }}
        system unit = series(squib, valve, seal)
        system spare = series(valve, seal)
        test valve {{ trials = 48, failures = 0 }}
        sensitivity t for squib {{ {shots}, applied = 3 }}
        {rest}
    """


EVERYTHING = model(
    rest="""
    test squib { trials = 30, failures = 0 }
    opinion squib { reliability = 0.9, worth = 2 }
    estimate posterior for unit
    estimate averaged for unit { method = average }
    estimate own for squib { method = direct }
    estimate by_lindstrom for squib { method = classical }
    forecast ahead for unit { missions = 5 }
    forecast field for unit { fleet = [(2 years, 30), (4 years, 9)], over = 1 year }
    cutsets cuts for unit
    allocate shares for unit { reliability = 0.9 }
    demonstrate by_bayes for unit { reliability = 0.9 }
    demonstrate by_formula for unit { reliability = 0.9, method = classical }
    campaign cheapest for unit { reliability = 0.9, costs = { squib = 1, valve = 2 } }
    shelf_life keeps for unit { reliability = 0.8 }
    accept lot for squib { lot = 500, defects = 50, consumer_risk = 0.1 }
    require unit >= 0.2
    require unit >= 0.999 { basis = mean, at = 2 years }
    require t >= 0.2
    require posterior >= 0.2
    require averaged >= 0.2
    require keeps >= 1 year
    require own >= 0.9
    require own >= 0.9999
    require by_lindstrom >= 0.99
    require spare >= 0.9
    """
)


@pytest.fixture(scope="module")
def everything():
    return relspec.loads(EVERYTHING).run()


def every_output(results, folder):
    """Return the text of each output of a run."""
    folder.mkdir()
    assessment = results._run.with_break_evens
    for name in ("report.html", "report.md", "report.xlsx"):
        results.report(folder / name)
    plan = plan_model(assessment.model)
    return {
        **{str(path.relative_to(folder)): path.read_text() for path in folder.rglob("*.[hms]*")},
        "workbook": str([list(sheet.values) for sheet in openpyxl.load_workbook(folder / "report.xlsx")]),
        "json": json.dumps(results.to_dict()),
        "terminal": terminal.render(assessment),
        "watch": "\n".join(WatchSummary(100, lambda text, _: text).new_lines(assessment)),
        "notebook": results._repr_html_(),
        "junit": ElementTree.tostring(junit.suite_of(assessment, False), "unicode"),
        "explain": explain.render(plan, assessment.model, sampling_methods(plan)),
    }


def test_no_output_changes_with_the_stand_in(everything, tmp_path, monkeypatch):
    outputs = every_output(everything, tmp_path / "usual")
    hopeful = MarginPosterior(measurements._SCORES / 4 + 3, Probability(0.998, 0.002))
    monkeypatch.setattr(measurements, "_UNKNOWN_MARGIN", hopeful)
    assert every_output(relspec.loads(EVERYTHING).run(), tmp_path / "hopeful") == outputs
    for name, text in outputs.items():
        assert name.endswith(".svg") or "has no shots" in " ".join(text.split()), name


@pytest.mark.parametrize("shots", [NO_SHOTS, ONE_LEVEL])
def test_the_part_and_all_that_contains_it_have_null_figures(shots):
    results = run(model(shots, "component twin like squib\nassembly pair = parallel(twin, valve)"))
    for name in ("squib", "twin", "pair", "unit"):
        assert [results["nodes"][name][key] for key in FIGURES] == [None] * len(FIGURES)
        assert "`t`" in results["nodes"][name]["undetermined"]
    assert {value for part in results["nodes"]["unit"]["importance"].values() for value in part.values()} == {None}
    assert results["nodes"]["spare"]["mean"] == pytest.approx(49 / 50 * 0.999)
    assert results["nodes"]["spare"]["importance"]["valve"]["birnbaum"] == pytest.approx(0.999)
    assert "undetermined" not in results["nodes"]["spare"]


def test_a_model_may_have_no_determined_node(tmp_path):
    text = f"component squib\nsensitivity t for squib {{ {NO_SHOTS}, withstand = 0.2 }}\nrequire t >= 0.9"
    results = relspec.loads(text).run()
    assert results.nodes["squib"].mean is None and results.requirements[0].verdict == "undecided"
    assert "not determined" in every_output(results, tmp_path / "outputs")["report.html"]


def test_a_verdict_that_needs_the_part_is_undecided(everything):
    assessed = everything._run.assessment.requirements
    for result, verdict, constants in list(
        zip(everything.requirements, assessed, everything.assumptions(), strict=True)
    )[:6]:
        assert (result.verdict, result.achieved, result.probability) == ("undecided", None, None)
        assert result.sensitivity is None and not constants and result.undetermined
        assert verdict.next_action.startswith(
            "Give `t` shots at two or more levels. Test unit 1 of `t` at a level of 1.5"
        )
    assert not everything.passes()


def test_verdicts_by_counts_and_on_other_nodes_stay(everything):
    assert [each.verdict for each in everything.requirements[6:]] == ["met", "not met", "not met", "met"]
    assert everything.requirements[6].own_tests.lower == pytest.approx(0.1 ** (1 / 30))
    assert "weak-data" in everything.requirements[6].caveats
    assert everything.analyses["own"].mean == pytest.approx(31 / 32)
    assert everything.assumptions()[-1]


def test_analyses_keep_their_keys(everything):
    determined = run(EVERYTHING.replace(NO_SHOTS, THREE_LEVELS))["analyses"]
    for name, entry in everything.to_dict()["analyses"].items():
        assert entry.keys() - {"undetermined"} >= determined[name].keys() - {"sizes"}, name
    results = everything.analyses
    assert results["posterior"].mean is results["ahead"].no_failure is results["keeps"].shelf_life is None
    assert results["by_bayes"].trials is results["cheapest"].cost is results["shares"].implied is None


def test_counts_stay_without_their_probabilities(everything):
    plan, cuts = everything.analyses["by_formula"], everything.analyses["cuts"]
    # 0.9 ** 22 is the first power below 0.1.
    assert (plan.trials, plan.pass_probability, plan.sizes[0].pass_probability) == (22, None, None)
    assert [(each.parts, each.probability) for each in cuts.top] == [
        (["seal"], None),
        (["squib"], None),
        (["valve"], None),
    ]
    assert analysis(model(rest="cutsets cuts for unit { top = 1 }"))["top"] == []


def test_the_stand_in_raises_no_warning():
    results = run(model(rest="test squib { trials = 500, failures = 500 }\nrequire unit >= 0.4"))
    assert codes(results) == {"weak-data"}
    assert results["requirements"][0]["verdict"] == "undecided"


def test_tests_of_an_assembly_still_inform_its_other_parts():
    results = relspec.loads(model(rest="test unit { trials = 10, failures = 1 }")).run()
    assert any("every reliability of `squib`" in each for each in results._run.assessment.assumptions)
    valve = stats.beta(49, 1)

    def moment(power):
        def density(p, q):
            return p**power * valve.pdf(p) * (0.999 * p * q) ** 9 * (1 - 0.999 * p * q)

        return integrate.dblquad(density, 0, 1, 0.7, 1)[0]

    node = results.nodes["valve"]
    assert node.mean == pytest.approx(moment(1) / moment(0), abs=4 * node.mc_error)


def test_draws_and_export_are_refused(everything):
    for refused in (
        lambda: everything.draws("unit"),
        lambda: everything.parameter_draws("squib"),
        lambda: export_model(everything._run.assessment.model, None, None, None),
    ):
        with pytest.raises(relspec.ModelError, match="`t` of `squib` has no shots"):
            refused()
    assert everything.draws("valve").mean() == pytest.approx(49 / 50, abs=0.002)


def test_diff_shows_a_figure_that_becomes_determined():
    old, new = (relspec.loads(model(shots)).run()._run.assessment for shots in (ONE_LEVEL, THREE_LEVELS))
    moved = {figure.path: figure for figure in compare(old, new).moved}
    assert moved["nodes.unit.mean"].old.text == "not determined" and moved["nodes.unit.mean"].new.value > 0.5
    assert not compare(old, old).any_found


def test_a_cause_can_apply_to_aged_units_only(tmp_path, monkeypatch):
    def without_aged_records(checked, condition):
        if condition.age:
            yield undetermined.MissingData("seal", checked.designs["seal"].span, "`seal` is invented", "inspect `seal`")

    monkeypatch.setattr(undetermined, "_CAUSES", (without_aged_records,))
    results = relspec.loads("""
        model { draws = 4000 }
        component seal { life = exponential(rate = 0.001 / year), prior = uniform }
        system unit = series(2 * seal)
        test seal { trials = 98, failures = 0 }
        shelf_life keeps for unit { reliability = 0.8 }
        campaign counted for unit { reliability = 0.99, basis = prior_free,
            at = 1 year, tested_at = 1 year, costs = { seal = 1 } }
        require unit >= 0.9
        require unit >= 0.9 { at = 1 year }
        require unit >= 0.9 { at = 1 year, basis = prior_free }
    """).run()
    assert results.nodes["seal"].mean == pytest.approx(99 / 100)
    assert [each.achieved is None for each in results.requirements] == [False, True, False]
    assert results.analyses["keeps"].shelf_life is results.analyses["counted"].pass_probability is None
    assert results.analyses["counted"].trials["seal"] > 0
    assert "Next: Inspect `seal`." in every_output(results, tmp_path / "outputs")["terminal"]
