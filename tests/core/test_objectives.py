"""Weights, energy efficiency, subbands, the downlink and cells, against CVXPY and by hand."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.io

import helpers
import mimoloop
from mimoloop import InputError
from mimoloop.simulation.experiment import Experiment
from mimoloop.simulation.plan import Plan

ANTENNAS = [2, 3, 1]
SEEDS = pytest.mark.parametrize("seed", range(3))


def drawn(seed, subcarriers=1):
    """Each user's (F, N, M) channels and its power, and the network that has them."""
    rng = np.random.default_rng(seed)
    bands = [rng.standard_normal((subcarriers, 3, m, 2)).view(complex)[..., 0] for m in ANTENNAS]
    powers = 10 ** rng.uniform(-1, 1, len(bands))
    users = [{"subcarriers": list(h), "power": p} for h, p in zip(bands, powers, strict=True)]
    return bands, powers, {"users": users, "noise_power": 1}


def log_det(channels, covariances, of=lambda w: np.linalg.slogdet(w)[1], level=1):
    terms = (h @ q @ h.conj().T for h, q in zip(channels, covariances, strict=True))
    return of(level * np.eye(len(channels[0])) + sum(terms))


def scaled(bands, powers, subcarrier=0):
    return [np.sqrt(p) * h[subcarrier] for h, p in zip(bands, powers, strict=True)]


def variables(sizes=ANTENNAS):
    return [cp.Variable((m, m), hermitian=m > 1) for m in sizes]


def trace(q):
    return cp.real(cp.trace(q)) if q.is_complex() else cp.trace(q)


def maximum(objective, covariances, constraints):
    problem = cp.Problem(cp.Maximize(objective), [*constraints, *(q >> 0 for q in covariances)])
    return problem.solve(solver="SCS", eps=1e-9, max_iters=200_000)


def assert_covariances(matrices):
    for q in matrices:
        np.testing.assert_allclose(q, q.conj().T, atol=1e-12)
        assert np.linalg.eigvalsh(q)[0] > -1e-12


def traces(matrices):
    return np.array([np.trace(q).real for q in matrices])


@SEEDS
def test_weighted_sum_rate(seed):
    bands, powers, network = drawn(seed, subcarriers=2)
    weights = [[1, 3, 2], [2, 0, 2], [0.2, 0.1, 5]][seed]
    result = mimoloop.solve(network, objective={"kind": "weighted", "weights": weights})
    order = result.decoding_order
    assert [weights[k] for k in order] == sorted(weights)

    def undecoded(covariances, start, **how):
        rest = order[start:]
        each = ([scaled(bands, powers, f)[k] for k in rest] for f in range(2))
        return (
            sum(log_det(h, [covariances[k] for k in rest], **how) for h in each) / 2 if rest else 0
        )

    rates = -np.diff([undecoded(result.covariances, j) for j in range(4)])[np.argsort(order)]
    assert result.user_rates == pytest.approx(rates, abs=1e-10)
    assert (result.objective_value, result.sum_rate) == pytest.approx(
        (rates @ weights, rates.sum())
    )
    assert_covariances(result.covariances)
    assert traces(result.covariances) == pytest.approx(1)

    qs, rises = variables(), np.diff([0, *sorted(weights)])
    value = sum(rise * undecoded(qs, j, of=cp.log_det) for j, rise in enumerate(rises) if rise)
    best = maximum(value, qs, [trace(q) == 1 for q in qs])
    assert result.objective_value == pytest.approx(best, abs=1e-5)
    assert (result.certified, result.optimality_gap <= 1e-7) == (True, True)


@SEEDS
def test_energy_efficiency(seed):
    bands, powers, network = drawn(seed)
    circuit, channels = [0.05, 1, 30][seed], scaled(bands, powers)
    objective = {"kind": "energy-efficiency", "circuit_power": circuit}
    result = mimoloop.solve(network, objective=objective)
    used = traces(result.covariances)
    value = log_det(channels, result.covariances) / (circuit + powers @ used)
    assert result.objective_value == pytest.approx(value, rel=1e-12)
    assert_covariances(result.covariances)
    assert used.max() <= 1 + 1e-12

    # Dinkelbach (1967): if max R - value x consumption is d, the optimum is within d / circuit.
    qs = variables()
    consumption = circuit + sum(p * trace(q) for p, q in zip(powers, qs, strict=True))
    surplus = log_det(channels, qs, cp.log_det) - value * consumption
    assert abs(maximum(surplus, qs, [trace(q) <= 1 for q in qs])) / circuit < 1e-5
    assert result.optimality_gap <= 1e-7


@SEEDS
def test_subbands(seed):
    bands, powers, network = drawn(seed, subcarriers=4)
    count = [2, 4, 1][seed]
    result = mimoloop.solve(network, subbands=count)

    def rate(covariances, **how):
        sent = ([own[f * count // 4] for own in covariances] for f in range(4))
        return sum(log_det(scaled(bands, powers, f), q, **how) for f, q in enumerate(sent)) / 4

    assert result.sum_rate == pytest.approx(rate(result.subband_covariances), abs=1e-10)
    for own, mean in zip(result.subband_covariances, result.covariances, strict=True):
        assert_covariances(own)
        assert traces(own).mean() == pytest.approx(1)
        np.testing.assert_allclose(np.mean(own, axis=0), mean)
    qs = [variables([m] * count) for m in ANTENNAS]
    budgets = [sum(map(trace, own)) == count for own in qs]
    best = maximum(rate(qs, of=cp.log_det), [q for own in qs for q in own], budgets)
    assert result.sum_rate == pytest.approx(best, abs=1e-5)
    assert result.optimality_gap <= 1e-7


@pytest.mark.parametrize(("seed", "senders"), [(0, 3), (1, 3), (2, 2)])
def test_downlink(seed, senders):
    bands, powers, _ = drawn(seed)
    channels = [h[0, :senders] for h in bands]
    users = [{"channel": h, "power": p} for h, p in zip(channels, powers, strict=True)]
    result = mimoloop.solve({"users": users}, direction="downlink")
    links, sent = [np.sqrt(powers.sum()) * h.T for h in channels], result.covariances
    assert_covariances(sent)
    assert (traces(sent).sum(), sent[0].shape) == (pytest.approx(1), (senders, senders))
    for place, k in enumerate(result.encoding_order):
        after = sum((sent[j] for j in result.encoding_order[place + 1 :]), 0 * sent[k])
        rate = log_det([links[k]], [after + sent[k]]) - log_det([links[k]], [after])
        assert result.user_rates[k] == pytest.approx(rate, abs=1e-10)
    assert sum(result.user_rates) == pytest.approx(result.sum_rate, abs=1e-7)
    qs = variables()
    dual = log_det([g.conj().T for g in links], qs, cp.log_det)
    assert result.sum_rate == pytest.approx(maximum(dual, qs, [sum(map(trace, qs)) == 1]), abs=1e-5)
    assert result.optimality_gap <= 1e-7


CELLS = {"model": "rayleigh", "users": 6, "rx_antennas": 9, "tx_antennas": 2, "cells": 3}


def test_no_cell_gains_by_leaving_an_equilibrium():
    channels = helpers.random_channels(3, 5, [2, 3, 2])
    sizes = [{"users": 2, "rx_antennas": 3}, {"users": 1, "rx_antennas": 2}]
    result = mimoloop.solve({"users": [{"channel": h} for h in channels], "cells": sizes})
    assert (result.equilibrium_gap < 1e-7, result.certified, result.warnings) == (True, False, [])
    for cell, (own, rows) in enumerate([([0, 1], slice(3)), ([2], slice(3, 5))]):
        heard, qs = [h[rows] for h in channels], variables([2, 3, 2])
        others = [0 * q if k in own else q for k, q in enumerate(result.covariances)]
        rate = log_det(heard, result.covariances) - log_det(heard, others)
        assert result.cell_rates[cell] == pytest.approx(rate, abs=1e-10)
        assert sum(result.user_rates[k] for k in own) == pytest.approx(rate, abs=1e-10)
        free = [qs[k] if k in own else q for k, q in enumerate(result.covariances)]
        mine = [qs[k] for k in own]
        best = maximum(log_det(heard, free, cp.log_det), mine, [trace(q) == 1 for q in mine])
        assert best - log_det(heard, others) == pytest.approx(rate, abs=1e-5)


def test_best_responses_that_cycle_say_so_and_shorter_steps_settle():
    network = CELLS | {"tx_antennas": 3, "cross_gain_db": 10, "snr_db": 10, "seed": 2}
    result = mimoloop.solve(network)
    assert "best responses cycle" in result.warnings[0]
    assert "Steps of 0.5 of the way" in result.warnings[0]
    assert result.equilibrium_gap < 1e-7


WEIGHTED = {"objective": {"kind": "weighted", "weights": [1, 4, 2]}}
EFFICIENT = {"objective": {"kind": "energy-efficiency", "circuit_power": 1}}
FLAT, BAND = drawn(5)[2], drawn(5, subcarriers=4)[2]


@pytest.mark.parametrize(
    ("algorithm", "frames", "network", "options"),
    [
        ("mxl", 100, FLAT, WEIGHTED),
        ("mxl0+", 4000, FLAT, WEIGHTED),
        ("bayes", 150, FLAT, WEIGHTED),
        ("mxl0+", 6000, FLAT, EFFICIENT),
        ("adaptive", 2000, FLAT, EFFICIENT),
        ("mxl", 100, BAND, {"subbands": 2, "gradient_noise": 0.1, "lost": 0.1}),
        ("mxl0+", 6000, BAND, {"subbands": 2}),
    ],
)
def test_a_job_learns_the_optimum(algorithm, frames, network, options):
    result = mimoloop.simulate(network, algorithm, iterations=frames, **options)
    best = mimoloop.solve(
        network, **{k: options[k] for k in options if k in ("objective", "subbands")}
    )
    value, optimum = (r.objective_value or r.sum_rate for r in (result, best))
    assert (result.optimal_objective or result.optimal_rate) == pytest.approx(optimum, abs=1e-6)
    assert 0 <= result.relative_gap < 0.1
    assert optimum - value <= result.optimality_gap + 1e-9


@SEEDS
def test_bayes_finds_the_best_efficiency_in_ten_frames_an_unknown(seed):
    network = {"model": "rayleigh", "users": 3, "rx_antennas": 4, "tx_antennas": 3, "snr_db": 10}
    network["seed"] = 100 + seed
    best = mimoloop.solve(network, **EFFICIENT)
    assert traces(best.covariances).mean() < 0.5
    result = mimoloop.simulate(network, "bayes", iterations=10 * 3 * 8, **EFFICIENT)
    assert result.objective_value > 0.95 * best.objective_value


@pytest.mark.parametrize(("algorithm", "frames"), [("mxl", 200), ("adaptive", 3000)])
def test_cells_that_see_only_their_own_rates_near_an_equilibrium(algorithm, frames):
    result = mimoloop.simulate(CELLS, algorithm, iterations=frames, trace_points=5)
    assert result.equilibrium_gap < 0.1 * result.trace.equilibrium_gap[0]
    assert result.sum_rate == pytest.approx(mimoloop.solve(CELLS).sum_rate, rel=0.02)
    assert result.warnings == []


@pytest.mark.parametrize(
    ("algorithm", "network", "options"),
    [
        ("bayes", CELLS, {"rate_noise": 0.01, "lost": 0.1}),
        ("mxl0+", CELLS, {"fading": {"model": "jakes"}}),
        ("mxl0+", BAND, {"subbands": 4}),
        ("bayes", FLAT, EFFICIENT | {"repeats": 2}),
        ("mxl0+", CELLS | {"cells": None}, EFFICIENT | {"fading": {"model": "jakes"}}),
    ],
)
def test_a_job_resumes_bit_for_bit(algorithm, network, options):
    plan = Plan(algorithm={"name": algorithm}, iterations=40, trace_points=6, **options)
    scenario = mimoloop.library.as_scenario(network)
    experiment = Experiment(scenario, plan)
    experiment.certify_optimum()
    while not experiment.finished:
        experiment.advance(13)
        checkpoint, experiment = experiment.dump(), Experiment(scenario, plan)
        experiment.load(checkpoint)
    whole = mimoloop.simulate(network, algorithm, iterations=40, trace_points=6, **options)
    assert experiment.result().model_dump() == whole.model_dump(exclude={"request"})
    assert whole.plot().axes[0].get_ylabel().startswith("energy" if whole.objective else "sum rate")


def test_subbands_are_saved_in_every_format(tmp_path):
    result = mimoloop.solve(BAND, subbands=2)
    for suffix in ("npz", "mat", "csv"):
        result.save(tmp_path / f"r.{suffix}")
    expected = result.subband_covariances[0][1]
    assert (np.load(tmp_path / "r.npz")["subband_covariances"][0, 1, :2, :2] == expected).all()
    assert (
        scipy.io.loadmat(tmp_path / "r.mat")["subband_covariances"][0, 0][..., 1] == expected
    ).all()
    assert (
        f"subband_covariances_1,0,,0,0,{expected[0, 0].real}," in (tmp_path / "r.csv").read_text()
    )


def weighted(*weights):
    return {"objective": {"kind": "weighted", "weights": list(weights)}}


def test_weight_only_on_a_user_who_is_not_heard_blames_no_table_of_rates():
    network = mimoloop.from_arrays([np.zeros((2, 2)), np.eye(2)])
    (warning,) = mimoloop.solve(network, **weighted(1, 0)).warnings
    assert warning.startswith("There is little to gain")


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        (FLAT, weighted(1, 2), "objective.weights: has 2 entries for 3 users"),
        (FLAT, weighted(1, -2, 1), r"objective.weights\[1\]: should be greater than or equal to 0"),
        (FLAT, weighted(0, 0, 0), "objective.weights: are all zero"),
        (FLAT, weighted(1, np.nan, 1), r"objective.weights\[1\]: .*finite"),
        (FLAT, {"objective": {"kind": "energy-efficiency", "circuit_power": 0}}, "greater than 0"),
        (BAND, {"subbands": 3}, "does not divide the network's 4 subcarriers. It may be 1, 2, 4"),
        (BAND, {"direction": "downlink"}, "downlink is for one subcarrier"),
        (FLAT, WEIGHTED | {"receiver": "mmse"}, "objective: is not offered together.*Offered are"),
        (BAND, EFFICIENT | {"subbands": 2}, "together with subbands"),
        (CELLS, {"precoding": "nr"}, "network.cells: is not offered together with precoding"),
        (CELLS | {"cells": 4}, {}, "cells: is 4, but the network has 6 users and 9 receive"),
        (CELLS | {"cells": [{"users": 6, "rx_antennas": 8}]}, {}, "add up to 6 and 8"),
    ],
)
def test_what_is_not_offered_is_refused(network, options, message):
    with pytest.raises(InputError, match=message):
        mimoloop.solve(network, **options)


@pytest.mark.parametrize(
    ("algorithm", "options", "message"),
    [
        ("mxl0+", {"direction": "downlink"}, "only for solve"),
        ("bayes", {"subbands": 2}, r"bayes does not take subbands.*use mxl0\+, .*mxl, dxl"),
        ("iwf", WEIGHTED, r"gives sum or gradient feedback, not channels.*mxl0\+"),
        ("mxl", EFFICIENT, r"mxl does not take power control.*mxl0\+, bayes"),
    ],
)
def test_what_a_job_does_not_offer_is_refused(algorithm, options, message):
    with pytest.raises(InputError, match=message):
        mimoloop.simulate(BAND, algorithm, iterations=5, **options)
