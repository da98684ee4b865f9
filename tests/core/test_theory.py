import numpy as np
import pytest

import helpers
import mimoloop

CHANNELS = [np.diag([1.0, 0.2]), np.array([[0.5, 0.5], [0, 0]])]  # g = 1 and 0.5


def theory(algorithm, iterations=100, **options):
    return mimoloop.simulate(CHANNELS, algorithm, iterations=iterations, **options).theory


def law(scale, exponent):
    return {"scale": scale, "exponent": exponent}


@pytest.mark.parametrize(
    ("algorithm", "unmet"),
    [
        ({"gamma": law(0.01, 0.75), "delta": law(0.1, 0.5)}, []),
        ({"gamma": law(0.01, 0.5), "delta": law(0.1, 0.5)}, ["H1b", "H2"]),
        ({"gamma": law(0.1, 0.75), "delta": law(0.1, 0.5)}, ["H3"]),
        ({"gamma": law(0.01, 1.5), "delta": law(0.1, 0)}, ["H1a"]),
        ({"name": "mxl0", "gamma": law(0.01, 0.9), "delta": law(0.1, 0.25)}, []),
        ({"name": "mxl0", "gamma": law(0.01, 0.75), "delta": law(0.1, 0.25)}, ["22b", "22c"]),
        ({"name": "dxl", "gamma": law(1, 1), "discount": 0.01}, []),
        ({"name": "dxl", "gamma": 1, "discount": 0.01}, ["l2", "asynchronous"]),
    ],
)
def test_conditions(algorithm, unmet):
    found = theory(algorithm)
    assert [condition.name for condition in found.conditions if not condition.met] == unmet
    assert found.converges == (not unmet)


def test_the_bound_is_theorem_4s():
    root = np.sqrt(99)  # the first frame is no update
    gamma, delta, users, d, lipschitz, smoothness = 0.01 * root, 0.1 * root, 2, 3, 1, 0.75**2
    noise = 8 * users * d * gamma / (2 / (d * lipschitz * users) - gamma / delta) ** 2
    bound = users / gamma * np.log(2) + 4 * users**2 * smoothness * delta + noise
    assert theory({"gamma": 0.01, "delta": 0.1}).bound == pytest.approx(bound / root)
    assert theory({"gamma": 0.1, "delta": 0.1}).bound is None


@pytest.mark.parametrize("name", ["mxl0+", "mxl0", "ucd-mxl0+"])
def test_the_theorys_policy_minimises_a_bound_that_holds(name):
    result = mimoloop.simulate(CHANNELS, {"name": name, "policy": "theory"}, iterations=20_000)
    chosen = {key: result.theory.constants[key] for key in ("gamma", "delta")}
    assert 0 < result.optimal_rate - result.average.sum_rate < result.theory.bound
    assert result.average.sum_rate > result.uniform_rate
    for key in chosen:
        for factor in (0.9, 1.1):
            other = theory({"name": name, **chosen, key: chosen[key] * factor}, 20_000)
            assert other.bound > result.theory.bound


def test_nothing_is_promised_outside_the_theorems():
    assert not theory("mxl0+").converges
    assert theory({"gamma": 0.01, "delta": 0.1}, rate_noise=0.01).bound is None
    assert mimoloop.simulate(helpers.random_channels(0, 2, [1]), {"policy": "theory"}, iterations=5)
