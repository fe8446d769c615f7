"""What a release once read and wrote must go on working. Sampled figures may move by their error, and no more.

`released/` holds models with a record of their results. The later tests show that the comparison would notice a change.
"""

import functools
import json
from pathlib import Path

import pytest
from released.record_release import by_name, record_path, results_of
from released.release_net import RARE_DRAW, STEADY, centre, departures, dotted, is_sampled, leaves, lookup

import relspec

RELEASED = Path(__file__).parent / "released"
MODELS = sorted(RELEASED.glob("*/*.rel"))
FORMAT_1 = RELEASED / "format-1/model.rel"
LAUNCH_VEHICLE = RELEASED / "examples-0.1.0/launch_vehicle.rel"
MEANS_AND_BOUNDS = {
    "mean",
    "lower",
    "unreliability",
    "achieved",
    "reliability",
    "present",
    "direct_lower",
    "low",
    "high",
}

each_model = pytest.mark.parametrize("model", MODELS, ids=lambda path: f"{path.parent.name}/{path.stem}")


@functools.cache
def record(model):
    return json.loads(record_path(model).read_text(encoding="utf-8"))


def typical_results(model):
    """Results with every sampled figure at the centre of its record, so that the tests of the net draw nothing."""

    def filled(recorded, key=""):
        if is_sampled(recorded):
            return round(recorded["about"]) if key == "trials" else recorded["about"]
        if isinstance(recorded, dict):
            return "text" if "any" in recorded else {name: filled(item, name) for name, item in recorded.items()}
        return [filled(item) for item in recorded] if isinstance(recorded, list) else recorded

    results = filled(record(model))
    results["warnings"] = list(results["warnings"].values())
    for analysis in results["analyses"].values():
        if analysis.pop("top by rank", None) is not None:
            analysis["top"] = list(analysis["top"].values())
    assert departures(record(model), results) == []
    return results


def format_1_results():
    return json.loads(FORMAT_1.with_name("results.json").read_text(encoding="utf-8"))


def departures_with(model, results, path, value):
    """The paths at which the net objects once one value is changed."""
    holder = lookup(results, path[:-1])
    before, holder[path[-1]] = holder[path[-1]], value
    lines = departures(record(model), results)
    holder[path[-1]] = before
    return [line.partition(": ")[0] for line in lines]


def blocks(tree):
    if isinstance(tree, dict):
        yield tree
    if isinstance(tree, dict | list):
        # The items of a long list, such as a curve, are all alike.
        for item in list(tree.values()) if isinstance(tree, dict) else tree[:4]:
            yield from blocks(item)


@each_model
@pytest.mark.usefixtures("either_method")
def test_a_released_model_keeps_its_results(model):
    lines = departures(record(model), results_of(model))
    assert not lines, "\n".join(lines)


def test_the_public_names():
    results = {"Results", "AnalysisResult", "NodeResult", "RequirementResult"}
    assert set(relspec.__all__) == {"Diagnostic", "Model", "ModelError", "__version__", "load", "loads", *results}
    assert all(getattr(relspec, name) for name in relspec.__all__)


def test_the_record_of_format_1_covers_its_published_results():
    results = format_1_results()
    assert departures(record(FORMAT_1), results) == []
    assert [path for path, _ in leaves(by_name(results))] == [path for path, _ in leaves(record(FORMAT_1))]


@each_model
def test_the_spread_across_seeds_is_the_error_that_the_release_stated(model):
    for path, recorded in leaves(record(model)):
        if path[-1] == "mean":
            stated = centre(lookup(record(model), path[:-1]).get("mc_error", 0))
            if not is_sampled(recorded):
                assert stated == 0, path
            elif recorded["sd"] > STEADY:
                assert 0.6 < recorded["sd"] / stated < 1.5, path


@each_model
def test_the_net_notices_a_shift_in_any_one_mean_or_bound(model):
    results = typical_results(model)
    figures = [
        (path, recorded)
        for path, recorded in leaves(record(model))
        if path[-1] in MEANS_AND_BOUNDS and recorded is not None
    ]
    assert figures
    for path, recorded in figures:
        value = centre(recorded)
        if path[0] == "values" or "parameters" in path:
            # These are not probabilities, and have any scale. A tiny one may rise further than it may fall.
            shifts = [value / 4, -value / 2]
        elif not is_sampled(recorded):
            shifts = [0.02, 1e-6, -1e-6, 1e-8 * value or 1e-300]
        elif "log_sd" in recorded:
            shifts = [0.02, -1e-4, value]
        else:
            small = 8 * recorded["sd"] if recorded["sd"] > STEADY else 2 * RARE_DRAW
            shifts = [0.02, small, -small]
        for shift in shifts:
            assert departures_with(model, results, path, value - shift) == [dotted(path)], shift


@each_model
def test_the_net_notices_any_dropped_key(model):
    results = typical_results(model)
    for block in blocks(results):
        for key in list(block):
            value = block.pop(key)
            assert departures(record(model), results), key
            block[key] = value


@pytest.mark.parametrize(
    ("model", "path", "value"),
    [
        (FORMAT_1, ("nodes", "a", "mc_error"), 1e-12),
        (FORMAT_1, ("nodes", "a", "effective_draws"), 20_000),
        (FORMAT_1, ("nodes", "c", "mc_error"), 1e-3),
        (FORMAT_1, ("nodes", "c", "effective_draws"), 2000),
        (FORMAT_1, ("nodes", "c", "effective_draws"), None),
        (FORMAT_1, ("nodes", "c", "lower"), None),
        (FORMAT_1, ("nodes", "c", "life", "shape"), 2.0797),
        (FORMAT_1, ("requirements", 0, "verdict"), "undecided"),
        (FORMAT_1, ("requirements", 0, "probability"), 0.997),
        (FORMAT_1, ("requirements", 1, "probability"), 0.0),
        (FORMAT_1, ("analyses", "size", "trials"), 106),
        (FORMAT_1, ("analyses", "size", "trials"), 105.0),
        (FORMAT_1, ("analyses", "plan", "trials", "a"), 106),
        (FORMAT_1, ("analyses", "lot", "holds"), 1),
        (FORMAT_1, ("analyses", "lot", "curve", 11, "accept"), 5.9538e-06),
        (FORMAT_1, ("warnings", 0, "line"), 17),
        (FORMAT_1, ("warnings",), []),
        (LAUNCH_VEHICLE, ("analyses", "upgrade", "cost"), 8500.0),
        (LAUNCH_VEHICLE, ("analyses", "upgrade", "probability"), 0.899),
        (LAUNCH_VEHICLE, ("analyses", "manifest", "distribution", 10), 0.0),
        (LAUNCH_VEHICLE, ("analyses", "manifest", "distribution", 10), 1e-9),
        (LAUNCH_VEHICLE, ("analyses", "weak_points", "top", 0, "parts"), ["gyro"]),
    ],
    ids=lambda item: dotted(item) if isinstance(item, tuple) else str(getattr(item, "stem", item)),
)
def test_the_net_notices(model, path, value):
    assert departures_with(model, typical_results(model), path, value)


def test_only_cut_sets_of_the_same_chance_may_change_places():
    for model, name, tied in [(FORMAT_1, "weak", True), (LAUNCH_VEHICLE, "weak_points", False)]:
        results = typical_results(model)
        results["analyses"][name]["top"].reverse()
        assert (departures(record(model), results) == []) == tied


def test_the_net_lets_results_grow():
    results = format_1_results()
    warning = results["warnings"][0]
    results["warnings"] = [{**warning, "code": "new", "line": 1}, {**warning, "message": "other words", "hint": ""}]
    results["version"] = "99.0"
    results["nodes"]["c"].update(mc_error=0.0, effective_draws=None)
    for block in (results, results["settings"], results["nodes"]["a"], results["analyses"]["weak"]["top"][0]):
        block["new"] = 1
    assert departures(record(FORMAT_1), results) == []
