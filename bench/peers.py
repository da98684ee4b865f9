"""What mimoloop is measured beside."""

import warnings

import cvxpy
import numpy as np

from mimoloop.common.arrays import antenna_mask, uniform_covariances


def cvxpy_optimum(channels, solver="CLARABEL", **settings):
    """The optimal sum rate of a list of scaled (N, M_k) channels."""
    covariances = [cvxpy.Variable((h.shape[1],) * 2, hermitian=True) for h in channels]
    received = np.eye(len(channels[0])) + sum(
        h @ q @ h.conj().T for h, q in zip(channels, covariances, strict=True)
    )
    constraints = [q >> 0 for q in covariances]
    constraints += [cvxpy.real(cvxpy.trace(q)) == 1 for q in covariances]
    problem = cvxpy.Problem(cvxpy.Maximize(cvxpy.log_det(received)), constraints)
    return problem.solve(solver, **settings)


def batched_numpy_mxl0_plus(channels, frames, gamma=0.003, delta=0.01):
    """MXL0+ with no loop over users. channels: (K, N, M). Returns the last rate."""
    users, receivers, size = channels.shape
    rng, identity = np.random.default_rng(0), np.eye(size)
    adjoint_rows = channels.conj().swapaxes(1, 2).reshape(users * size, receivers)
    noise, share = np.eye(receivers), delta * np.sqrt(size * (size - 1))

    def rate(covariances):
        shaped = (channels @ covariances).swapaxes(0, 1).reshape(receivers, users * size)
        factor = np.linalg.cholesky(noise + shaped @ adjoint_rows)
        return 2 * np.log(factor.diagonal().real).sum()

    scores = np.zeros((users, size, size), complex)
    estimates = scores + identity / size
    previous = rate(estimates)
    for _ in range(frames):
        draws = rng.standard_normal((users, size, 2 * size)).view(complex)
        z = draws + draws.conj().swapaxes(1, 2)
        z -= np.trace(z, axis1=1, axis2=2)[:, None, None] / size * identity
        z /= np.linalg.norm(z, axis=(1, 2), keepdims=True)
        observed = rate((1 - share) * estimates + share / size * identity + delta * z)
        scores += gamma * (size**2 - 1) / delta * (observed - previous) * z
        previous = observed
        values, vectors = np.linalg.eigh(scores)
        weights = np.exp(values - values[:, -1:])
        weights /= weights.sum(axis=1, keepdims=True)
        estimates = (vectors * weights[:, None, :]) @ vectors.conj().swapaxes(1, 2)
    return previous


def _policies(a, b, gammas, shares):
    return [(gamma, a, share, b) for gamma in gammas for share in shares]


# gamma / t^a and delta / t^b, delta being a share of the safety radius.
TUNING_POLICIES = [
    *_policies(0, 0, (0.0003, 0.001, 0.003, 0.01, 0.03), (0.003, 0.01, 0.03, 0.1, 0.3, 0.6)),
    *_policies(0.5, 0.5, (0.01, 0.03, 0.1, 0.3, 1), (0.1, 0.3, 0.95)),
    *_policies(0.5, 0.25, (0.01, 0.03, 0.1, 0.3, 1), (0.1, 0.3, 0.95)),
    *_policies(0.75, 0.25, (0.03, 0.1, 0.3, 1), (0.3, 0.95)),
]


def cma_es_rates(network, frames, seed, deviation):
    """The noiseless rate of each point that CMA-ES tries, in the coordinates Q = X^2 / |X|^2."""
    with warnings.catch_warnings(action="ignore"):
        import cma

    mask = antenna_mask(network.antennas)
    used = mask[:, :, None] & mask[:, None, :]
    start = np.sqrt(uniform_covariances(network.antennas).real)[used]
    spread = 0.25 / network.antennas.mean()  # about the first radius of `adaptive`
    options = {"seed": seed + 1, "verbose": -9}
    strategy, rng = cma.CMAEvolutionStrategy(start, spread, options), np.random.default_rng(seed)
    square, rates = np.zeros(used.shape), []
    while len(rates) < frames:
        points = strategy.ask()
        for point in points:
            square[used] = point
            roots = (square + square.swapaxes(1, 2)) + 1j * (square - square.swapaxes(1, 2))
            roots /= np.linalg.norm(roots, axis=(1, 2), keepdims=True)
            rates.append(network.sum_rate(roots @ roots))
        strategy.tell(points, [-rate - rng.normal(0, deviation) for rate in rates[-len(points) :]])
    return np.array(rates[:frames])


def cvxpy_band_optimum(band, per_antenna=False, solver="CLARABEL", **settings):
    """The optimal mean rate over a band, given each user's scaled (F, N, M_k) channels."""
    covariances = [cvxpy.Variable((h.shape[2],) * 2, hermitian=True) for h in band]
    subcarriers, receivers, _ = band[0].shape
    rates = [
        cvxpy.log_det(
            np.eye(receivers)
            + sum(h[f] @ q @ h[f].conj().T for h, q in zip(band, covariances, strict=True))
        )
        for f in range(subcarriers)
    ]
    constraints = [q >> 0 for q in covariances]
    for q in covariances:
        power = cvxpy.diag(q) * q.shape[0] if per_antenna else cvxpy.trace(q)
        constraints.append(cvxpy.real(power) <= 1)
    with warnings.catch_warnings(action="ignore"):
        problem = cvxpy.Problem(cvxpy.Maximize(sum(rates) / subcarriers), constraints)
        return problem.solve(solver, **settings)


def mmse_user_rates(band, precoders, efficiencies=None, margin=0.75):
    """In nats, in plain NumPy. band: each user's (F, N, M_k). efficiencies: an MCS table."""
    layers = np.concatenate([h @ f for h, f in zip(band, precoders, strict=True)], axis=2)
    errors = np.linalg.inv(np.eye(layers.shape[2]) + layers.conj().swapaxes(1, 2) @ layers)
    each = -np.log(errors.diagonal(axis1=1, axis2=2).real).mean(axis=0)
    counts = np.array([f.shape[1] for f in precoders])
    rates = np.add.reduceat(each, np.cumsum(counts) - counts)
    if efficiencies is None:
        return rates
    reached = np.searchsorted(efficiencies, margin * rates / counts / np.log(2), side="right")
    return counts * np.append(0, efficiencies)[reached] * np.log(2)


def plain_searches(band, codebooks, efficiencies, searches=12, seed=0):
    """The best sum rate of searches from random entries, in which users improve in turn."""
    rng, best = np.random.default_rng(seed), 0.0
    for _ in range(searches):
        chosen = [codebook[rng.integers(len(codebook))] for codebook in codebooks]
        rate, before = mmse_user_rates(band, chosen, efficiencies).sum(), -1.0
        while rate > before:
            before = rate
            for k, codebook in enumerate(codebooks):
                for entry in codebook:
                    trial = [*chosen[:k], entry, *chosen[k + 1 :]]
                    if (found := mmse_user_rates(band, trial, efficiencies).sum()) > rate:
                        chosen, rate = trial, found
        best = max(best, rate)
    return best
