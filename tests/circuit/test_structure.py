"""Exact probabilities, importance and cut sets, against enumeration and closed forms."""

import itertools
import math
import random

import numpy as np
import pytest
from benchmarks.generated import grid
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import States, sketch
from pytest import approx
from scipy.stats import binom
from support import analysis, codes, names, refusal, run

import relspec

seeds = st.integers(0, 10**6)


def with_values(seed, **options):
    model, draw = sketch(seed, **options), random.Random(seed)
    failing = {design: round(draw.uniform(0.02, 0.6), 3) for design in model.designs}
    return model, failing, model.text({design: f"unreliability = {q}" for design, q in failing.items()})


@settings(max_examples=300)
@given(seeds)
def test_every_node_and_derivative_match_enumeration(seed):
    model, failing, text = with_values(seed)
    nodes = run(text)["nodes"]
    for name in model.assemblies:
        states = States(model, name)
        assert nodes[name]["mean"] == approx(states.probability(states.works, failing)[0], abs=1e-13)
        assert nodes[name]["unreliability"] == approx(states.probability(~states.works, failing)[0], abs=1e-13)
    for design, found in nodes[model.system]["importance"].items():
        nudged = states.probability(states.works, failing | {design: failing[design] + np.array([-1e-6, 1e-6])})
        assert found["birnbaum"] == approx((nudged[0] - nudged[1]) / 2e-6, abs=1e-7)


@settings(max_examples=150)
@given(seeds, st.sampled_from([None, 1, 2]))
def test_cut_sets_match_enumeration(seed, order):
    model, failing, text = with_values(seed, most_units=7)
    states = States(model, model.system)
    cuts = {frozenset(np.flatnonzero(~column).tolist()) for column in states.bits.T[~states.works]}
    minimal = [cut for cut in cuts if not any(other < cut for other in cuts) and len(cut) <= (order or 99)]
    designs = [model.likes.get(name, name) for _, name in states.unit_list]
    probabilities = [(1 - model.designs[d]) * failing[d] / (1 - model.designs[d] * failing[d]) for d in designs]
    probabilities += [model.designs[d] * failing[d] for d in states.causes]
    found = analysis(text + f"cutsets c for {model.system} {{ top = 6, {f'order = {order}' if order else ''} }}")
    assert found["count"] == len(minimal)
    expected = sorted((math.prod(probabilities[i] for i in cut) for cut in minimal), reverse=True)[:6]
    assert [cut["probability"] for cut in found["top"]] == approx(expected)


def test_cut_sets_number_copies_and_are_counted_beyond_floats():
    pair = analysis(
        "component p { reliability = 0.9, common_cause = 10% }\nsystem s = parallel(2 * p)\ncutsets c for s"
    )
    assert [cut["parts"] for cut in pair["top"]] == [["p (common cause)"], ["p[1]", "p[2]"]]
    assert analysis("component p { reliability = 0.9 }\nsystem s = vote(51, 100 * p)\ncutsets c for s")[
        "count"
    ] == math.comb(100, 50)


@pytest.mark.parametrize(
    ("need", "copies", "q"), [(2, 3, 1e-9), (20, 25, 0.1), (900, 1000, 0.05), (499_000, 1_000_000, 0.5)]
)
@pytest.mark.slow_after(2)
def test_votes_of_copies_are_binomial(need, copies, q):
    node = run(f"component c {{ unreliability = {q} }}\nsystem s = vote({need}, {copies} * c)")["nodes"]["s"]
    assert node["unreliability"] == approx(binom.sf(copies - need, copies, q), rel=1e-8)
    assert node["importance"]["c"]["birnbaum"] == approx(copies * binom.pmf(copies - need, copies - 1, q), rel=1e-8)


def test_a_large_vote_with_a_common_cause():
    node = run("component c { reliability = 0.95, common_cause = 1% }\nsystem s = vote(930, 1000 * c)")["nodes"]["s"]
    assert node["mean"] == approx((1 - 0.0005) * binom.cdf(70, 1000, 0.99 * 0.05 / (1 - 0.0005)), rel=1e-10)


def test_tiny_probabilities_keep_their_digits():
    nodes = run("component c { reliability = 0.99999999999999999999 }\nsystem s = series(7 * parallel(2 * c))")["nodes"]
    assert nodes["s"]["unreliability"] == approx(7e-40, rel=1e-12, abs=0)


def test_a_grid_matches_enumeration_of_its_links():
    import networkx as nx

    links, total = list(nx.grid_2d_graph(3, 3).edges), 0.0
    for state in itertools.product([0, 1], repeat=12):
        graph = nx.Graph(itertools.compress(links, state))
        graph.add_nodes_from([(0, 0), (2, 2)])
        total += nx.has_path(graph, (0, 0), (2, 2)) * 0.9 ** sum(state) * 0.1 ** (12 - sum(state))
    assert run(grid(3))["nodes"]["s"]["mean"] == approx(total, rel=1e-12)


def test_taking_perfect_junctions_out_changes_nothing():
    folded = run(grid(5))["nodes"]["s"]
    kept = run(grid(5).replace("reliability = 1 ", "unreliability = 1e-30 "))["nodes"]["s"]
    assert folded["mean"] == approx(kept["mean"], rel=1e-12)
    assert folded["importance"]["j2_2"]["birnbaum"] is None
    assert folded["importance"]["l0_1"]["birnbaum"] == approx(kept["importance"]["l0_1"]["birnbaum"])


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.slow
def test_a_chain_of_ten_thousand_assemblies(shared):
    lines = [f"component {names(10_001)}, bus {{ unreliability = 1e-5 }}", "assembly a0 = series(c0, bus)"]
    lines += [f"assembly a{i} = series(a{i - 1}, c{i}{', bus' * shared})" for i in range(1, 10_001)]
    assert run("\n".join(lines))["nodes"]["a10000"]["mean"] == approx((1 - 1e-5) ** 10_002, rel=1e-10)


def tangle():
    draw = random.Random(1)
    terms = [f"series({', '.join(f'c{i}' for i in draw.sample(range(34), 3))})" for _ in range(50)]
    return f"component {names(34)} {{ reliability = 0.3 }}\nsystem s = parallel({', '.join(terms)})", terms


def test_the_race_of_orders_agrees_with_simulation():
    text, terms = tangle()
    works = np.random.default_rng(0).random((34, 400_000)) < 0.3
    anywhere = np.any(
        [np.all([works[int(name[1:])] for name in term[7:-1].split(", ")], axis=0) for term in terms], axis=0
    )
    assert run(text)["nodes"]["s"]["mean"] == approx(anywhere.mean(), abs=0.003)


def test_the_memory_budget_is_a_located_refusal():
    with pytest.raises(relspec.ModelError, match=r"<text>:2:8: error\[limit\].*limit of 1 MB"):
        run(tangle()[0], memory=1)


def test_limits():
    assert refusal("component c\nassembly a = series(1001 * c)\nsystem s = series(1000 * a)").code == "limit"
    deep = "component c {{ reliability = 0.5 }}\nsystem s = {}c{}"
    assert run(deep.format("series(" * 200, ")" * 200))["nodes"]["s"]["mean"] == 0.5
    assert refusal(deep.format("series(" * 201, ")" * 201)).code == "limit"


@pytest.mark.parametrize(
    ("structure", "expected"),
    [
        ("series(parallel(2 * train), power)", {"copied-shared"}),
        ("series(parallel(2 * series(power, pump)), power)", {"copied-shared"}),
        ("parallel(train, 1 * train)", set()),
        ("vote(2, pump, pump, power)", {"repeated-input"}),
        ("series(parallel(2 * pump), train)", set()),
        ("network(in -> power -> out, power -> pump, in -> 1 * pump -> out)", {"dead-end"}),
    ],
)
def test_slips_that_overstate_redundancy(structure, expected):
    text = (
        f"component power, pump {{ reliability = 0.9 }}\nassembly train = series(power, pump)\nsystem s = {structure}"
    )
    assert codes(run(text)) == expected


def test_a_common_cause_needs_two_units():
    start = "component a, b { reliability = 0.9, common_cause = 5% }\n"
    assert "lone-common-cause" in codes(run(start + "system s = parallel(a, b)"))
    assert not codes(run(start + "component c like b\nsystem s = parallel(2 * a, b, c)"))
