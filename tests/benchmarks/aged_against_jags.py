"""Whole units fired at many ages: the time to 100,000 effective draws against JAGS, and its growth with a log's rows.

JAGS runs one chain and is credited with a perfect speed-up on every core. Its effective draws are those of the
system alone, while relspec must reach the count for every node. Arguments pick `peer` or `logs`.
"""

import itertools
import json
import sys

import aged_models
import numpy as np
from against_jags import effective_draws, run_jags
from timing import need, relspec, scratch, show

WANTED = 100_000

ITERATIONS = 20_000

# Each law is written by its hazard at the anchor, as its prior is. The product of the parts is formed once.
SYSTEM = """
for (i in 1:parts) {
  p[i] ~ dbeta(1, 1)
  part_passes[i] ~ dbin(p[i], part_trials[i])
}
new <- prod(p)
for (j in 1:laws) {
  hazard[j] ~ dexp(1)
  log_shape[j] ~ dunif(log(0.5), log(10))
  shape[j] <- exp(log_shape[j])
  wear_at[j] <- hazard[j] * pow(at / anchor[j], shape[j])
}
for (k in 1:firings) {
  for (j in 1:laws) { wear[k, j] <- hazard[j] * pow(age[k] / anchor[j], shape[j]) }
  passes[k] ~ dbin(new * exp(-sum(wear[k, ])), trials[k])
}
s <- new * exp(-sum(wear_at))
"""
INSPECTIONS = """
for (k in 1:inspections) {
  sound[k] ~ dbin(exp(-hazard[law[k]] * pow(opened_at[k] / anchor[law[k]], shape[law[k]])), opened[k])
}
"""


def jags_model(stockpile):
    life_models = range(len(stockpile.inspections))
    data = {
        "at": aged_models.AT,
        "laws": len(life_models),
        "anchor": np.array([stockpile.anchor(life_model) for life_model in life_models]),
    }
    trials, failures = np.array(stockpile.parts).T
    data |= {"parts": len(trials), "part_trials": trials, "part_passes": trials - failures}
    ages, trials, failures = np.array(stockpile.firings).T
    data |= {"firings": len(ages), "age": ages, "trials": trials, "passes": trials - failures}
    inspections = [
        (life_model + 1, *batch) for life_model in life_models for batch in stockpile.inspections[life_model]
    ]
    if inspections:
        life_model, ages, trials, failures = np.array(inspections).T
        data |= {
            "inspections": len(life_model),
            "law": life_model,
            "opened_at": ages,
            "opened": trials,
            "sound": trials - failures,
        }
    written = {name: f"c{tuple(value.tolist())}" if np.ndim(value) else value for name, value in data.items()}
    return (
        f"model {{{SYSTEM}{INSPECTIONS if inspections else ''}}}\n",
        "".join(f"{name} <- {value}\n" for name, value in written.items()),
    )


def jags(stockpile, iterations=ITERATIONS):
    seconds_for, chain = run_jags(*jags_model(stockpile), iterations)
    return seconds_for(WANTED), chain


def converged_nodes(timed):
    nodes = json.loads(timed.output)["nodes"]
    assert min(node["effective_draws"] for node in nodes.values()) >= WANTED
    return nodes


def peer():
    need("jags")
    for inspected in (True, False):
        stockpile = aged_models.stockpile(inspected)
        seconds, chain = jags(stockpile)
        ours = relspec("run", scratch("stockpile.rel", stockpile.text()), "--json")
        system = converged_nodes(ours)["s"]
        error = np.hypot(chain.std() / effective_draws(chain) ** 0.5, system["mc_error"])
        assert abs(system["mean"] - chain.mean()) < 5 * error
        show(
            f"20 parts fired at 60 ages, {'with' if inspected else 'no'} inspections",
            f"{ours.seconds:.2f} s against {seconds:.1f} s: {seconds / ours.seconds:.1f} ×",
            "12 ×",
            seconds >= 12 * ours.seconds,
        )


def logs():
    for parts, life_models in ((1, 1), (15, 5)):
        seconds = {}
        for shots in (1000, 3000, 10_000):
            model, log = aged_models.logged(parts, life_models, shots, "shots.csv")
            scratch("shots.csv", log)
            timed = relspec("run", scratch("logged.rel", model), "--json", repeats=1)
            converged_nodes(timed)
            seconds[shots] = timed.seconds
        for few, many in itertools.pairwise(seconds):
            ratio = seconds[many] / seconds[few]
            show(
                f"{parts + life_models} parts, from {few:,} to {many:,} shots at distinct ages",
                f"{seconds[few]:.2f} s to {seconds[many]:.2f} s (× {ratio:.1f})",
                f"≤ × {many / few:.1f}",
                ratio <= many / few,
            )


if __name__ == "__main__":
    for benchmark in (peer, logs):
        if benchmark.__name__ in (sys.argv[1:] or [benchmark.__name__]):
            benchmark()
