"""What a model takes for granted, as a list that a reviewer can tick off."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.diagnostics import listing
from relspec.model.types import Model
from relspec.pipeline import Run
from relspec.quantities import digits

_PRIORS = {
    "uniform": "every reliability from 0 to 1 is equally likely for each",
    "jeffreys": "Beta(½, ½) for each",
    "balanced": "each system as a whole is uniform, and shares that out among them",
}
_MOST_NAMES = 40


def assumptions(run: Run) -> list[str]:
    found = [*_of_designs(run.model), *_of_tests(run.model)]
    return found + [text for outcome in run.solution.analyses.values() for text in outcome.assumptions]


def _of_designs(model: Model) -> Iterator[str]:
    yield (
        "Units fail independently, except where a name is shared or a common cause is stated; the "
        "structure holds every way of failing."
    )
    designs, prior = model.designs.values(), model.settings.prior
    groups = {
        f"The `{prior}` prior ({_PRIORS[prior]}) is used for {{}}.": [d.name for d in designs if d.on_default_prior],
        "A prior of the model's own is used for {}.": [d.name for d in designs if d.prior],
        "The reliability of {} is taken as known exactly; tests do not change it.": [
            d.name for d in designs if d.known is not None and not d.assumed_perfect
        ],
        "When new, {} cannot fail except as the life law says: only a life is stated.": [
            d.name for d in designs if d.assumed_perfect
        ],
        "The life law of {} is taken as known exactly.": [
            d.name for d in designs if d.life and not d.life.fitted and d.life.law != "drift"
        ],
        "The form of the life law that is fitted for {} holds beyond the oldest inspection too.": [
            d.name for d in designs if d.life and d.life.fitted
        ],
        "Defects of new units of {} count twice, in the life and in the reliability, on the safe side.": [
            d.name for d in designs if d.life and d.life.fitted and not d.assumed_perfect
        ],
        "A unit of {} fails when its drifting parameter, normally scattered about the trend, is out of limits.": [
            d.name for d in designs if d.life and d.life.law == "drift"
        ],
        "The stated share of common-cause failures is exact for {}.": [d.name for d in designs if d.common_cause],
    }
    yield from (text.format(listing(names, most=_MOST_NAMES)) for text, names in groups.items() if names)


def _of_tests(model: Model) -> Iterator[str]:
    if model.tests:
        yield "Tested units are new, and like those in service; no trial is recorded at two levels."
    fixed: dict[str, int] = {}
    weights: dict[tuple[str, float], int] = {}
    for test in model.tests:
        if test.fixed:
            fixed[test.node] = fixed.get(test.node, 0) + test.fixed
        if test.weight != 1:
            weights[test.node, test.weight] = weights.get((test.node, test.weight), 0) + test.trials
    for node, count in fixed.items():
        yield (
            f"A design change fixed the cause of {digits.counted(count, 'failure')} of "
            f"`{node}`, counted here as passed."
        )
    for (node, weight), trials in weights.items():
        yield f"A weight of {weight:g} is right for {digits.counted(trials, 'trial')} of `{node}`."
