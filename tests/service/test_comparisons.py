import numpy as np
import pytest

import mimoloop
import papers
from helpers import assert_problem
from networks import rayleigh
from servers import wait_for

NETWORK = rayleigh(4, 3, 2, seed=1)


def test_bands_over_seeds_with_the_conditions_that_each_can_meet(client):
    options = {"iterations": 60, "repeats": 5, "seed": 4}
    algorithms = ["mxl0+", {"name": "dxl", "gamma": 2}, "iwf"]
    found = client.compare(NETWORK, algorithms, rate_noise=0.01, gradient_noise=0.2, **options)
    assert [entry.label for entry in found.algorithms] == ["mxl0+", "dxl gamma=2", "iwf"]
    noises = [{"rate_noise": 0.01}, {"gradient_noise": 0.2}, {"gradient_noise": 0.2}]
    for entry, algorithm, noise, volume in zip(
        found.algorithms, algorithms, noises, [1, 9, 4], strict=True
    ):
        alone = mimoloop.simulate(NETWORK, algorithm, **options, **noise).runs
        assert entry.sum_rates == alone.sum_rates
        assert entry.trace.median.tolist() == alone.trace.median
        assert (entry.trace.q10 <= entry.trace.q90).all()
        np.testing.assert_array_equal(entry.feedback_volume, volume * entry.trace.iteration)


def test_all_meet_the_same_moving_channels(client):
    found = client.compare(NETWORK, ["uniform", "mxl"], iterations=30, fading={"model": "jakes"})
    np.testing.assert_allclose(found.algorithms[0].trace.median, found.reference.uniform_rate)
    assert np.ptp(found.reference.optimal_rate) > 0


def test_it_spreads_over_the_workers_and_cancels_and_deletes_as_one(server, http, client):
    body = {
        "network": NETWORK,
        "algorithms": [{}, {"name": "mxl0"}],
        "iterations": 10**9,
        "repeats": 2,
    }
    created = http.post("/v1/comparisons", json=body).json()
    path, (first, _) = f"/v1/comparisons/{created['id']}", created["jobs"]
    wait_for(lambda: all(client.job(job).status == "running" for job in first))
    assert_problem(http.get(f"{path}/result"), 409, "running")
    assert_problem(http.delete(f"/v1/jobs/{first[0]}"), 409, "part of comparison")
    assert http.post(f"{path}/cancel").json()["status"] == "cancelled"
    assert http.get(f"{path}/result").json()["algorithms"] == []
    assert http.get("/v1/comparisons").json()["items"][0]["id"] == created["id"]
    assert http.delete(path).status_code == 204
    assert not [
        key for id in (created["id"], *first) for key in server.redis().keys(f"mimoloop:*{id}*")
    ]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"algorithms": [{}], "pilot_symbols": 2}, "pilot_symbols: does not act on mxl0+"),
        ({"algorithms": [{}, {"delta": 0.9}]}, "algorithms[1].delta: must be below"),
        ({"algorithms": [{}] * 20, "repeats": 100}, "repeats: times the algorithms"),
    ],
)
def test_refusals(http, fields, words):
    body = {"network": NETWORK, "iterations": 5, **fields}
    assert_problem(http.post("/v1/comparisons", json=body), 422, words)


def test_the_papers_figures_in_quick_mode(tmp_path):
    papers.main(
        ["--quick", "--out", str(tmp_path), "stochastic-3", "stochastic-4", "derivative-free-1"]
    )
    assert len(list(tmp_path.glob("*.png"))) == 3


def test_seeds_with_their_own_channels_are_judged_by_one_statistic(client):
    network, fading = rayleigh(3, 3, [1, 2, 3]), {"model": "jakes", "doppler": 0.01}
    options = {"iterations": 100, "repeats": 3, "fading": fading}
    found = client.compare(network, ["iwf", "uniform"], **options)
    iwf, uniform = found.algorithms
    assert uniform.median_sum_rate == pytest.approx(found.uniform_rate)
    assert iwf.median_sum_rate <= found.optimal_rate
    np.testing.assert_allclose(uniform.trace.median, found.reference.uniform_rate)
    assert (iwf.trace.median <= found.reference.optimal_rate + 1e-6).all()

    job = client.submit(network, "uniform", **options)
    assert "the first run's" in client.wait(job).warnings[-1]
    assert client.job(job).sum_rate == pytest.approx(client.job(job).uniform_rate)


def test_labels_are_distinct(client, http):
    algorithms = [{"name": "dxl", "gamma": 2}, "iwf", {"name": "dxl", "gamma": 2.0000001}]
    found = client.compare(NETWORK, algorithms, iterations=3, repeats=2)
    labels = ["dxl gamma=2 #1", "iwf", "dxl gamma=2 #3"]
    assert [entry.label for entry in found.algorithms] == labels
    jobs = http.get(f"/v1/comparisons/{found.id}").json()["jobs"]
    assert [client.job(ids[1]).name for ids in jobs] == [f"{label}, seed 1" for label in labels]
