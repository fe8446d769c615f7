"""The time to 100,000 and to 1,000,000 effective draws, against JAGS on the same model.

JAGS runs one chain and is credited with a perfect speed-up on every core. Its effective draws are those of the
system alone, while relspec must reach the count for every node.
"""

import json
import os

import generated
import numpy as np
from timing import need, once, relspec, scratch, show

PARTS, ITERATIONS = 100, 40_000


def jags_model(redundant):
    lines = [f"for (i in 1:{PARTS}) {{ p[i] ~ dbeta(1, 1)\n y[i] ~ dbin(p[i], n[i]) }}"]
    factors, data = {i: f"p[{i + 1}]" for i in range(PARTS)}, {}
    for index, (parts, failures) in enumerate(generated.redundant_groups(PARTS) if redundant else ()):
        p = [factors.pop(part) for part in parts]
        pair, vote = "1 - (1 - {0}) * (1 - {1})", "{0} * {1} + {0} * {2} + {1} * {2} - 2 * {0} * {1} * {2}"
        lines.append(f"g{index} <- {(pair if len(p) == 2 else vote).format(*p)}\n yg{index} ~ dbin(g{index}, 30)")
        factors[parts[0]], data[f"yg{index}"] = f"g{index}", 30 - failures
    for half in (0, 1):
        inputs = ", ".join(factor for i, factor in factors.items() if (i >= PARTS // 2) == half)
        lines.append(
            f"h{half} <- "
            f"prod({inputs if redundant else f'p[{50 * half + 1}:{50 * half + 50}]'})\n yh{half} ~ dbin(h{half}, 15)"
        )
    lines.append("s <- h0 * h1\n ys ~ dbin(s, 15)")
    trials, failures = np.array(generated.tested_parts(PARTS)).T
    data |= {
        "yh0": 14,
        "yh1": 14,
        "ys": 14,
        "n": f"c{tuple(trials.tolist())}",
        "y": f"c{tuple((trials - failures).tolist())}",
    }
    return "model {\n" + "\n".join(lines) + "\n}\n", "".join(f"{name} <- {value}\n" for name, value in data.items())


def effective_draws(chain):
    """By Geyer's initial positive sequence."""
    spectrum = np.abs(np.fft.rfft(chain - chain.mean(), 2 * len(chain))) ** 2
    correlation = np.fft.irfft(spectrum)[: len(chain)]
    pairs = (correlation[0::2] + correlation[1::2]) / correlation[0]
    return len(chain) / (2 * pairs[: np.argmax(pairs < 0)].sum() - 1)


def run_jags(model, data, iterations):
    """The projected seconds for any number of effective draws, and the chain of the system's reliability."""
    scratch("model.bug", model), scratch("data.R", data)
    start = 'model in "model.bug"\ndata in "data.R"\ncompile\ninitialize\nupdate 1000\n'
    setup = once(["jags", scratch("setup.cmd", start)], cwd=scratch("")).seconds
    whole = once(
        ["jags", scratch("run.cmd", f"{start}monitor s\nupdate {iterations}\ncoda *\n")], cwd=scratch("")
    ).seconds
    chain = np.loadtxt(scratch("CODAchain1.txt"))[:, 1]
    return lambda wanted: setup + (whole - setup) * wanted / effective_draws(chain) / os.cpu_count(), chain


if __name__ == "__main__":
    need("jags")
    for redundant in (False, True):
        seconds_for, chain = run_jags(*jags_model(redundant), ITERATIONS)
        for wanted, target in ((100_000, 15), (1_000_000, 50 if redundant else 80)):
            text = f"model {{ draws = {wanted} }}\n{generated.series_model(PARTS, redundant)}"
            ours, peer = relspec("run", scratch("series.rel", text), "--json"), seconds_for(wanted)
            nodes = json.loads(ours.output)["nodes"]
            assert min(node["effective_draws"] for node in nodes.values()) >= wanted
            assert abs(nodes["s"]["mean"] - chain.mean()) < 5 * chain.std() / effective_draws(chain) ** 0.5
            work = f"100 components, {'half in redundant groups' if redundant else 'in series'}, {wanted:,}"
            figure = f"{ours.seconds:.2f} s against {peer:.1f} s: {peer / ours.seconds:.1f} ×"
            show(work, figure, f"{target} ×", peer >= target * ours.seconds)
