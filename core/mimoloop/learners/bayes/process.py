"""The model of one series of reports: a Gaussian process over signals and time.

With x a signal's features, z its coordinates, d = |z - z'|^2 / 2, and a a frame's age:

    report = mean + level + w . x + smooth(z) + rough(z) + walk(a) + noise

    cov w      = one variance for each kind of feature
    cov smooth = s exp(-d)                   how radios and layers interfere
    cov rough  = r exp(-8 d)                 the steps of a table of rates
    cov walk   = q min(a, a')                a drift that is not the channel's, as of a gain

The channel's fading changes the level, w, smooth and rough alike: their covariances are multiplied
by Matern's (1 + u + u^2 / 3) exp(-u), with u = speed x |a - a'|. So a level that moves tells the
model that the best signal moves too.

Each fit takes the variances and the speed one step towards their most likely values. So nothing
depends on the reports' unit, and the noise and the fading are measured, not given.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mimoloop.common.arrays import Ints, Real

# bench/constants.py shows what these are worth.
ROUGHNESS = 8.0
_PULL = 2.0  # the prior's hold on each variance, in well-determined weights
_USUAL_LAPSE = 0.05  # u of the oldest signal, unless the reports show fading
_SPEED_PULL = 4.0  # the prior's hold on that; with less, the model's misfit is taken for fading

_LEAST_NOISE = 1e-8  # of the reports' variance; less would make the fit ill-conditioned
_LARGEST_NOISE_RISE = 10  # in one fit
_ROUNDING = 1e-11  # likewise, added to a covariance's diagonal as a share of it
_LEAST_SPEED, _LARGEST_SPEED = 1e-8, 0.1
_SHORTEST_SPAN = 300  # frames


class Term(IntEnum):
    """The first variances, by their places. Those of the kinds of feature follow."""

    NOISE = 0
    WALK = 1
    LEVEL = 2
    SMOOTH = 3
    ROUGH = 4


class Inputs(NamedTuple):
    """n signals, as the model sees them."""

    columns: Real  # x, (n, P)
    coordinates: Real  # z, (n, C)
    ages: Real  # a, (n,), in frames; negative for those still to come


class Reports(NamedTuple):
    """T frames' reports, each of one of the n signals."""

    signal: Ints
    values: Real
    noise_shape: Real  # a report's variance is the noise's times this, plus `excess`
    excess: Real  # which makes a wild report count for little
    trust: Real  # 1, or nearer 0 the wilder the report
    misfit: float  # a further variance of each signal, which repeating it does not lower


class Prior(NamedTuple):
    terms: Ints  # for each column, the place of its weight's variance
    usual: Real  # the variances' usual proportions
    mean: float
    mean_variance: float
    spread: float  # the variance of the reports


def distances(first: Real, second: Real) -> Real:
    """d, between the rows of two sets of coordinates."""
    halves: Real = np.vecdot(first, first)[..., None] / 2 + np.vecdot(second, second) / 2
    halves -= first @ second.T
    return np.maximum(halves, 0, out=halves)


class _Covariance:
    """Of the true reports of two sets of signals, and the parts that it is made of."""

    def __init__(
        self, first: Inputs, second: Inputs, prior: Prior, variances: Real, speed: float
    ) -> None:
        apart = distances(first.coordinates, second.coordinates)
        self.smooth, self.rough = np.exp(-apart), np.exp(-ROUGHNESS * apart)
        self.still = (first.columns * variances[prior.terms]) @ second.columns.T
        self.still += variances[Term.SMOOTH] * self.smooth + variances[Term.ROUGH] * self.rough
        self.still += variances[Term.LEVEL]
        self.lapse = speed * abs(first.ages[:, None] - second.ages)
        self.fading = _matern(self.lapse)
        self.walk = np.minimum(abs(first.ages[:, None]), abs(second.ages))
        self.walk *= first.ages[:, None] * second.ages > 0
        self.total = self.still * self.fading + variances[Term.WALK] * self.walk
        self.total += prior.mean_variance


def _matern(lapse: Real) -> Real:
    correlations: Real = (1 + lapse * (1 + lapse / 3)) * np.exp(-lapse)
    return correlations


class Posterior:
    """With K the covariance of the signals' mean reports y, all follows from K^-1 and K^-1 y."""

    def __init__(
        self, inputs: Inputs, reports: Reports, prior: Prior, variances: Real, speed: float
    ) -> None:
        self.inputs, self.variances, self.speed, self._prior = inputs, variances, speed, prior
        self._reports, count = reports, len(inputs.ages)
        self._frame_noise = variances[Term.NOISE] * reports.noise_shape
        self._precisions = 1 / (self._frame_noise + reports.excess)
        # A signal with no report yet gets one that says next to nothing.
        totals = np.bincount(reports.signal, self._precisions, count) + 1e-6 / prior.spread
        self._errors = 1 / totals  # the variance of each signal's mean report

        self._covariance = _Covariance(inputs, inputs, prior, variances, speed)
        matrix = self._covariance.total
        matrix.flat[:: count + 1] = (
            matrix.diagonal() * (1 + _ROUNDING) + self._errors + reports.misfit
        )
        root = _triangular_inverse(np.linalg.cholesky(matrix))
        self._inverse = root.T @ root
        self._freshness = _matern(speed * abs(inputs.ages))  # each signal's correlation with now
        self.observe(reports.values)

    def observe(self, values: Real) -> None:
        """Take these values for the reports."""
        self._reports = self._reports._replace(values=values)
        self._means = self._mean_reports(values)
        self._solved = self._inverse @ self._means  # K^-1 y
        self.multipliers: Real = self._solved * self._freshness  # of each signal's kernel, now
        self.weights: Real = (
            self.multipliers @ self.inputs.columns * self.variances[self._prior.terms]
        )

    def _mean_reports(self, values: Real) -> Real:
        weighted = self._precisions * (values - self._prior.mean)
        means: Real = self._errors * np.bincount(self._reports.signal, weighted, len(self._errors))
        return means

    def surprise(self, values: Real) -> float:
        """How ill other values would fit: y' K^-1 y, and their scatter about each signal's mean."""
        means = self._mean_reports(values)
        scatter = (values - self._prior.mean - means[self._reports.signal]) ** 2
        return float(means @ self._inverse @ means + self._precisions @ scatter)

    def present_means(self) -> Real:
        """What each signal would report now, up to a constant."""
        means: Real = self._covariance.still @ self.multipliers
        return means

    def left_out(self) -> tuple[Real, Real]:
        """The mean and the variance of each signal's true report, were its own reports left out."""
        totals = 1 / self._inverse.diagonal()
        means = self._prior.mean + self._means - self._solved * totals
        return means, np.maximum(totals - self._errors, 0)

    def noise_shares(self) -> Real:
        """For each signal, how much of what is new in its reports is noise, from 0 to 1."""
        shares: Real = (self._errors + self._reports.misfit) * self._inverse.diagonal()
        return shares

    def predict(self, new: Inputs) -> tuple[Real, Real]:
        """The mean, (B,), and the covariance, (B, B), of other signals' true reports."""
        given = self._prior, self.variances, self.speed
        cross, own = (_Covariance(new, other, *given).total for other in (self.inputs, new))
        return self._prior.mean + cross @ self._solved, own - cross @ self._inverse @ cross.T

    def likelier(self) -> tuple[Real, float]:
        """The variances and the speed for the next fit."""
        parts, prior, variances = self._covariance, self._prior, self.variances
        # The likelihood's slope along a part C of K is y' K^-1 C K^-1 y - tr K^-1 C. MacKay (1992)
        # multiplies the part's variance by the ratio of the two.
        sums = np.zeros((2, len(variances)))
        outer = np.outer(self._solved, self._solved)
        for own, matrix in zip(sums, (outer, self._inverse), strict=True):
            faded = matrix * parts.fading
            each = np.einsum("np,np->p", faded @ self.inputs.columns, self.inputs.columns)
            own += np.bincount(prior.terms, each, len(own))
            own[Term.WALK], own[Term.LEVEL] = np.vdot(matrix, parts.walk), faded.sum()
            own[Term.SMOOTH], own[Term.ROUGH] = (
                np.vdot(faded, parts.smooth),
                np.vdot(faded, parts.rough),
            )
        sums *= variances
        sums[:, Term.NOISE] = self._noise_sums()
        squares, counts = np.maximum(sums, 1e-9)
        likelier: Real = variances * (squares + 1) / (counts + 1)
        # A noise that is far too small has both sums near 0, and would never recover at that pace.
        if (rise := squares[Term.NOISE] / counts[Term.NOISE]) > 1:
            likelier[Term.NOISE] = variances[Term.NOISE] * min(rise, _LARGEST_NOISE_RISE)

        # A term that the reports say little about keeps its usual proportion to the others.
        logs = np.log(likelier[1:] / prior.usual[1:])
        common = logs[1:] @ counts[2:] / counts[2:].sum()
        likelier[1:] *= np.exp((common - logs) * _PULL / (counts[1:] + 1 + _PULL))
        least = _LEAST_NOISE * prior.spread * prior.usual / prior.usual[Term.NOISE]
        return np.maximum(likelier, least), self._likelier_speed()

    def _noise_sums(self) -> tuple[float, float]:
        """The same two sums for the noise, over frames rather than signals."""
        signal, shares = self._reports.signal, self._frame_noise * self._precisions
        fitted = self._prior.mean + self._means - self._errors * self._solved
        unknown = self._errors * (1 - self._errors * self._inverse.diagonal())
        squares = self._precisions * (self._reports.values - fitted[signal]) ** 2
        return float(shares @ squares), float(shares @ (1 - self._precisions * unknown[signal]))

    def _likelier_speed(self) -> float:
        """A Newton step in its logarithm, with the average information (Gilmour et al., 1995)."""
        lapse = self._covariance.lapse
        slope = self._covariance.still * (lapse**2 * (1 + lapse) / -3 * np.exp(-lapse))
        moved = slope @ self._solved
        rise = self._solved @ moved - np.vdot(self._inverse, slope)
        information = moved @ self._inverse @ moved + 1
        # Unless the reports show otherwise, the channel has hardly changed while they came.
        usual = _USUAL_LAPSE / max(self.inputs.ages.max(), _SHORTEST_SPAN)
        step = (rise + _SPEED_PULL * np.log(usual / self.speed)) / (information + _SPEED_PULL)
        return float(np.clip(self.speed * np.exp(step.clip(-1, 1)), _LEAST_SPEED, _LARGEST_SPEED))

    def slope_errors(self, rng: np.random.Generator, count: int) -> tuple[Real, Real]:
        """Draws of the error in w, (count, P), and in the smooth term's slope at z = 0, (count, C).

        Each is a draw from the prior, less what its own reports would have revealed of it.
        """
        columns, coordinates, _ = self.inputs
        tangents = coordinates * np.exp(-np.vecdot(coordinates, coordinates) / 2)[:, None]
        deviations = np.sqrt(self.variances[[*self._prior.terms, *[Term.SMOOTH] * len(tangents.T)]])
        effects = (
            np.concatenate([columns, tangents], axis=1) * deviations * self._freshness[:, None]
        )
        rest = np.linalg.cholesky(self._covariance.total - effects @ effects.T)
        draws = rng.standard_normal((count, len(deviations)))
        reports = draws @ effects.T + rng.standard_normal((count, len(rest))) @ rest.T
        errors = (draws - reports @ self._inverse @ effects) * deviations
        return errors[:, : len(columns.T)], errors[:, len(columns.T) :]


def _triangular_inverse(lower: Real) -> Real:
    """By halves: [[A, 0], [B, C]]^-1 = [[A^-1, 0], [-C^-1 B A^-1, C^-1]].

    SciPy's routine for this would hold up the process's other threads.
    """
    if (half := len(lower) // 2) < 24:
        return np.asarray(np.linalg.inv(lower), np.float64)
    inverse = np.zeros_like(lower)
    inverse[:half, :half] = first = _triangular_inverse(lower[:half, :half])
    inverse[half:, half:] = second = _triangular_inverse(lower[half:, half:])
    inverse[half:, :half] = -second @ lower[half:, :half] @ first
    return inverse
