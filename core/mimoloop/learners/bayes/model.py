"""The model of all reports: a Gaussian process for the sum rate, or one for each radio's rate."""

import numpy as np

from mimoloop.common.arrays import Real
from mimoloop.learners.bayes.design import Design, Signals, joined
from mimoloop.learners.bayes.process import Inputs, Posterior, Prior, Reports, Term
from mimoloop.learners.bayes.spaces import SUMMARIES, Feature

# The usual variances, beside that of Q's weights. bench/constants.py shows what they are worth.
_NOISE, _WALK, _LEVEL, _SMOOTH, _ROUGH = 0.03, 1e-6, 1.0, 0.8, 0.05
_SUMMARY, _OTHER_BEAM, _ENTRY, _COMMON = 2.0, 0.5, 0.1, 1.0
_FROM_OTHERS = 0.1  # in a radio's own rate, of the other radios' weights
_WARM = 3.0  # of the rise towards a warm start
_ARRAY_SMOOTH = 0.01  # scales the nonlinear terms of an amplitude, which is all but linear

# After the terms come the kinds of a rate's own radios' features, then the other radios' kinds,
# and last the weights that all radios share: of their summaries, and of a warm start.
_OWN, _OTHERS = len(Term), len(Term) + len(Feature)
_SHARED = _OTHERS + len(Feature)
VARIANCES = _SHARED + 2


class Model:
    """Features are taken relative to those of `centre`, the present estimate."""

    def __init__(
        self, design: Design, centre: Signals, warm_start: Signals | None, weights: Real
    ) -> None:
        """`weights` are the last fit's, which arrays' features depend on."""
        self.design, self.last_weights = design, weights
        self.origin = design.features(centre, weights)[0] * (not design.is_amplitude)
        # A warm start is likely to be good, so the rate is likely to rise towards it.
        towards = np.zeros(len(weights))
        if warm_start:
            towards = design.features(warm_start, weights)[0] * (design.kinds == Feature.BEAM)
        self._shared = np.column_stack([design.summary_sums, towards])
        self.posteriors: list[Posterior] = []

    def inputs(self, signals: Signals, ages: Real) -> Inputs:
        features = self.design.features(signals, self.last_weights) - self.origin
        columns = np.concatenate([features, features @ self._shared], axis=1)
        coordinates = features[:, self.design.is_coordinate] / np.sqrt(self.design.radios)
        return Inputs(columns, coordinates, ages)

    def fit(self, inputs: Inputs, reports: list[Reports], variances: Real, speeds: Real) -> None:
        """`variances` has a row for each series of reports: NaN if it has not been fitted yet."""
        self.posteriors, widest = [], max(_moments(own)[1] for own in reports)
        for output, (own, known) in enumerate(zip(reports, variances, strict=True)):
            prior = self._prior(output, own, known, widest)
            known = prior.spread * prior.usual / 2 if np.isnan(known[0]) else known
            self.posteriors.append(Posterior(inputs, own, prior, known, speeds[output]))

    def _prior(self, output: int, reports: Reports, known: Real, widest: float) -> Prior:
        design = self.design
        is_own = design.output_of[design.owners] == output
        terms = np.where(is_own, _OWN, _OTHERS) + design.kinds
        terms = np.concatenate([terms, [_SHARED] * SUMMARIES, [_SHARED + 1]])
        kinds = np.array([1, _SUMMARY, _OTHER_BEAM, _ENTRY])
        each = np.concatenate([kinds, _FROM_OTHERS * kinds, [_COMMON, _WARM]])
        nonlinear = _ARRAY_SMOOTH if design.is_amplitude else 1.0
        usual = np.array(
            [_NOISE, _WALK, _LEVEL * nonlinear, _SMOOTH * nonlinear, _ROUGH * nonlinear, *each]
        )
        usual[_OWN:] *= design.outputs / max(design.radios, design.outputs)

        level, spread = _moments(reports)
        # Once the probes are small the reports hardly vary, and a radio's may never do.
        spread = float(np.fmax(max(spread, 1e-6 * widest, 1e-200), known[Term.SMOOTH]))
        if design.is_amplitude:  # which has no offset, but for the noise floor
            return Prior(terms, usual, 0.0, _ARRAY_SMOOTH * level**2, spread + level**2)
        return Prior(terms, usual, level, 10 * spread, spread)

    def weights(self) -> Real:
        """Of each feature, in the sum of the rates."""
        return self._of_features(np.sum([own.weights for own in self.posteriors], axis=0))

    def slope_errors(self, rng: np.random.Generator, count: int) -> Real:
        """Draws of what is not known of each feature's slope at the estimate: (count, features)."""
        total = np.zeros((count, len(self.origin)))
        for posterior in self.posteriors:
            weights, slopes = posterior.slope_errors(rng, count)
            total += self._of_features(weights)
            total[:, self.design.is_coordinate] += slopes / np.sqrt(self.design.radios)
        return total

    def _of_features(self, weights: Real) -> Real:
        own, shared = np.split(weights, [len(self.origin)], axis=-1)
        total: Real = own + shared @ self._shared.T
        return total

    def multipliers(self, term: Term) -> Real:
        """What multiplies each past signal's kernel in the mean of the sum of the rates."""
        total: Real = np.sum([own.variances[term] * own.multipliers for own in self.posteriors], 0)
        return total

    def slope_variance(self) -> float:
        """The prior's, along one coordinate of one radio."""
        total = np.sum([own.variances for own in self.posteriors], axis=0)
        linear = total[_OWN + Feature.BEAM] + total[_OWN + Feature.OTHER_BEAM]
        return float(linear / len(self.posteriors) + total[Term.SMOOTH] / self.design.radios)

    def effects(self) -> Real:
        """For each series, the standard deviation of random signals' true reports."""
        radios = max(1, self.design.radios / self.design.outputs)
        variances = np.array([own.variances for own in self.posteriors])
        total: Real = radios * variances[:, _OWN + Feature.BEAM] + variances[:, Term.SMOOTH]
        return np.sqrt(total)

    def predict(self, signals: Signals, ages: Real) -> tuple[Real, Real]:
        """Each series' true reports: means, (outputs, B), and covariances, (outputs, B, B)."""
        inputs = self.inputs(signals, ages)
        means, covariances = zip(*(own.predict(inputs) for own in self.posteriors), strict=True)
        return np.array(means), np.array(covariances)

    def compare(self, first: Signals, second: Signals) -> tuple[Real, Real]:
        """Two signals' true reports now, (outputs, 2), and the error of their difference."""
        means, covariances = self.predict(joined(first, second), np.zeros(2))
        return means, np.sqrt(np.maximum(covariances @ [-1, 1] @ [-1, 1], 0))


def _moments(reports: Reports) -> tuple[float, float]:
    """The mean and the variance, with wild reports weighed down."""
    shares = reports.trust / (reports.trust.sum() or 1.0)
    level = shares @ reports.values
    return float(level), float(shares @ (reports.values - level) ** 2)
