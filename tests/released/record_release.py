"""Records what the importable relspec gives for each model named, as `<model>.record.json` beside it.

    python tests/released/record_release.py tests/released/examples-0.1.0/*.rel

A record has the shape of the JSON results. What every seed agrees on stands as it is. A sampled figure becomes
`{"about": mean, "sd": standard deviation}` across the seeds, or `{"about": geometric mean, "log_sd": ...}` where it is
so rough that only its order of magnitude is known. Text that may change becomes `{"any": "text"}`.
"""

import contextlib
import json
import math
import statistics
import sys
from pathlib import Path

import relspec

SEEDS = range(1, 41)
ANY_TEXT = {"any": "text"}
# Figures that differ between seeds by less than this share differ only by rounding.
ROUNDING = 1e-12
# A figure whose standard deviation is above this share of it is skewed, and its logarithm is nearer to normal.
ROUGH = 0.1


def results_of(model, seed=None):
    with contextlib.chdir(model.parent):
        return relspec.load(model.name).run(seed=seed).to_dict()


def record_path(model):
    return model.with_suffix(".record.json")


def by_name(results):
    """The results with warnings and cut sets under names, since neither has a fixed place in its list."""
    named = dict(results)
    if "warnings" in results:
        named["warnings"] = {
            f"{warning.get('code')} at {warning.get('file')}:{warning.get('line')}": warning
            for warning in results["warnings"]
        }
    if "analyses" in results:
        named["analyses"] = {name: _cut_sets_by_name(analysis) for name, analysis in results["analyses"].items()}
    return named


def _cut_sets_by_name(analysis):
    if "top" not in analysis:
        return analysis
    return {
        **analysis,
        "top": {" & ".join(cut_set.get("parts", ())): cut_set for cut_set in analysis["top"]},
        # Whichever of two close cut sets comes first, the chance at each rank stays the same.
        "top by rank": [cut_set.get("probability") for cut_set in analysis["top"]],
    }


def record_of(runs):
    """One record from the results of many seeds."""
    return _merged([by_name({**results, "seed": runs[0]["seed"]}) for results in runs])


def _merged(values, key=""):
    first = values[0]
    if key in (
        "version",
        "message",
        "hint",
    ):
        return ANY_TEXT
    if isinstance(first, dict):
        shared = [name for name in first if all(name in value for value in values)]
        return {name: _merged([value[name] for value in values], name) for name in shared}
    if isinstance(first, list):
        return [_merged(items) for items in zip(*values, strict=True)]
    if all(value == first for value in values):
        return first
    if not all(type(value) in (int, float) for value in values):
        raise ValueError(f"`{key}` depends on the seed and is no number: {set(values)}")
    mean, sd = statistics.fmean(values), statistics.stdev(values)
    if sd <= ROUNDING * abs(mean):
        return first
    if sd > ROUGH * mean and isinstance(first, float) and min(values) > 0 and key not in ("variance_share", "cost"):
        logs = [math.log(value) for value in values]
        return {"about": _short(math.exp(statistics.fmean(logs))), "log_sd": _short(statistics.stdev(logs))}
    return {"about": round(mean, 2 - math.floor(math.log10(sd))), "sd": _short(sd)}


def _short(number):
    return float(f"{number:.3g}")


def text_of(record):
    """JSON with one line for each node, requirement, analysis and warning."""

    def inline(value):
        return json.dumps(value, ensure_ascii=False, separators=(",", ":"))

    def section(key, value):
        if key in ("nodes", "analyses", "warnings") and value:
            return "{\n" + ",\n".join(f"  {inline(name)}:{inline(item)}" for name, item in value.items()) + "}"
        if key == "requirements" and value:
            return "[\n" + ",\n".join(f"  {inline(item)}" for item in value) + "]"
        return inline(value)

    return "{" + ",\n".join(f"{inline(key)}:{section(key, value)}" for key, value in record.items()) + "}\n"


if __name__ == "__main__":
    for model in map(Path, sys.argv[1:]):
        if record_path(model).exists():
            sys.exit(f"{record_path(model)} exists, and a release is recorded only once")
        record = record_of([results_of(model, seed) for seed in SEEDS])
        record_path(model).write_text(text_of(record), encoding="utf-8")
