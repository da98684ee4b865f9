import numpy as np
import pytest

import helpers
from mimoloop import InputError, solve_stochastic_sdp


def test_streaming_principal_component():
    rng, spreads = np.random.default_rng(0), np.array([1, 3, 1, 0.5])

    def gradient(_):
        sample = spreads * rng.standard_normal(4)
        return -np.outer(sample, sample)

    solution = solve_stochastic_sdp(gradient, 4, iterations=3000, real=True)
    assert solution.last.dtype == float
    assert solution.average[1, 1] > 0.95


def test_several_agents_on_their_own_clocks():
    rng, targets = np.random.default_rng(0), helpers.random_covariances(0, [2, 3])

    def gradient(points):
        return [
            2 * (x - t) + 0.1 * rng.standard_normal(x.shape)
            for x, t in zip(points, targets, strict=True)
        ]

    solution = solve_stochastic_sdp(gradient, [2, 3], iterations=4000, clocks=[0.3, 0.8])
    for found, target in zip(solution.average, targets, strict=True):
        np.testing.assert_allclose(found, target, atol=0.02)


def test_the_discounts_fixed_point_is_the_gibbs_state():
    (cost,) = helpers.random_covariances(1, [3])
    solution = solve_stochastic_sdp(lambda _: cost, 3, iterations=300, gamma=1, discount=0.2)
    np.testing.assert_allclose(solution.last, helpers.exponential_map(-cost / 0.2), atol=1e-10)


@pytest.mark.parametrize(
    ("answer", "message"), [(np.eye(3), "shapes"), (np.eye(2) * np.nan, "NaN")]
)
def test_a_bad_gradient(answer, message):
    with pytest.raises(InputError, match=f"gradient: returned {message}"):
        solve_stochastic_sdp(lambda _: answer, 2, iterations=1)
