"""Campaigns with a budget on small random models, against exhaustive search. All data are invented.

The exhaustive search shares no code with the campaign's. It weights one large set of draws of the model as it stands by
the probability of passing each plan that leaves too little for another trial. The arguments are the first seed and the
number of models.
"""

import itertools
import random
import sys

import numpy as np

import relspec

KINDS = ("series", "redundant", "measured", "stated", "ageing")
AGE = 5


def random_model(seed):
    """Return the text of a model, the costs, the budget, and the age of the claim and of the tested units."""
    draw, kind = random.Random(seed), KINDS[seed % len(KINDS)]
    lines = [
        f"component {part}\ntest {part} {{ trials = {draw.randint(10, 50)}, failures = {draw.choice([0, 0, 1])} }}"
        for part in "ab"
    ]
    lines.append(
        {
            "measured": f"component c\nmeasurement m for c {{ mean = 10, sd = 1, count = 15, lower = {draw.uniform(7.4, 8):.2f} }}",
            "stated": f"component c {{ reliability = {draw.uniform(0.95, 0.995):.3f} }}",
            "ageing": f"component c {{ life = exponential }}\ninspection c {{ age = {AGE} years, trials = 30, failures = 1 }}",
        }.get(kind, f"component c\ntest c {{ trials = {draw.randint(10, 50)} }}")
    )
    redundant = ["series(parallel(a, b), c)", "parallel(a, series(b, c))", "vote(2, a, b, c)"]
    lines.append(f"system s = {draw.choice(redundant) if kind == 'redundant' else 'series(a, b, c)'}")
    costs = {part: draw.randint(2, 9) for part in "abc"}
    costs["s"] = round(sum(costs.values()) * draw.uniform(0.7, 1.6))
    return "\n".join(lines) + "\n", costs, draw.randint(15, 110), AGE if kind == "ageing" else 0


def campaign(costs, budget, age=0, basis="confidence"):
    priced = ", ".join(f"{node} = {cost}" for node, cost in costs.items())
    ages = f", at = {age} years, tested_at = {age} years" if age else ""
    return f"campaign plan for s {{ budget = {budget}, basis = {basis}, costs = {{ {priced} }}{ages} }}\n"


def full_plans(costs, budget):
    """Yield each plan within the budget that leaves too little for another trial."""
    *others, last = costs.values()
    for counts in itertools.product(*(range(budget // cost + 1) for cost in others)):
        left = budget - np.dot(counts, others)
        if left >= 0 and left % last < min(costs.values()):
            yield (*counts, int(left // last))


def exhaustive(text, costs, budget, age, found, draws=200_000):
    """Return the 90% bound on the probability of failure after the best plan, and after the plan that was found."""
    results = relspec.loads(f"model {{ draws = {draws} }}\n{text}").run()
    target = np.asarray(results.draws("s", at=age))
    order = np.argsort(target)
    logs = np.log([np.asarray(results.draws(node, at=age))[order] for node in costs])

    def bound(plan):
        weights = np.cumsum(np.exp(np.array(plan, float) @ logs))
        return 1 - target[order[np.searchsorted(weights, 0.1 * weights[-1])]]

    return min(map(bound, full_plans(costs, budget))), bound(list(found.values()))


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:]) if sys.argv[1:] else (0, 20)
    shortfalls, biases = [], []
    for seed in range(first, first + count):
        text, costs, budget, age = random_model(seed)
        found = relspec.loads(text + campaign(costs, budget, age)).run(seed=seed).to_dict()["analyses"]["plan"]
        assert found["cost"] <= budget
        best, own = exhaustive(text, costs, budget, age, found["trials"])
        shortfalls.append(own / best - 1)
        biases.append((1 - found["lower"]) / own - 1)
        print(
            f"{seed} {KINDS[seed % len(KINDS)]}: {found['trials']}, shortfall {shortfalls[-1]:.2%}, reported {biases[-1]:+.2%}",
            flush=True,
        )
    print(
        f"shortfall: median {np.median(shortfalls):.2%}, worst {max(shortfalls):.2%}, within 1%: {sum(each <= 0.01 for each in shortfalls)}"
    )
    print(
        f"reported against true: mean {np.mean(biases):+.2%} ± {np.std(biases) / count**0.5:.2%}, worst {max(biases, key=abs):+.2%}"
    )
