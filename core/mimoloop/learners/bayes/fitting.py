"""From the log to the model. Each fit starts from the last one's variances."""

import math
from dataclasses import astuple, dataclass, field
from typing import NamedTuple

import numpy as np

from mimoloop.common.arrays import Ints, Real
from mimoloop.learners.bayes import outliers
from mimoloop.learners.bayes.amplitude import AmplitudeScale
from mimoloop.learners.bayes.design import Design, Signals
from mimoloop.learners.bayes.log import Log
from mimoloop.learners.bayes.model import VARIANCES, Model
from mimoloop.learners.bayes.process import Reports, Term

_LEAST_REPORTS = 6
_FIRST_SPEED = 3e-4  # at first the channel is taken to last for thousands of frames
# An array's amplitude has an error that grows with it, and a floor beside a random signal's. Its
# model is linear only near the last fit, and that misfit falls as the signals grow in number.
_ARRAY_NOISE_FLOOR, _ARRAY_MISFIT = 0.3, 0.015


@dataclass
class Fit:
    """What one fit leaves to the next, for each series of reports."""

    variances: Real  # (outputs, VARIANCES), or NaN before the first
    speeds: Real  # of the fading
    effects: Real  # the standard deviation of random signals' true reports
    weights: Real  # of the features, in the sum of all series
    scales: list[tuple[bool, float, float, float]] = field(default_factory=list)  # of amplitudes

    @classmethod
    def none(cls, design: Design) -> "Fit":
        each = np.ones(design.outputs)
        variances = np.full((design.outputs, VARIANCES), np.nan)
        return cls(variances, _FIRST_SPEED * each, np.inf * each, np.zeros(len(design.kinds)))


class _Series(NamedTuple):
    reports: Reports
    posted: Real  # the same reports, in their own unit
    has_changed: bool


class Fitter:
    """Updates the `Fit`, and what the log expects of each signal."""

    def __init__(self, design: Design, log: Log, fit: Fit, lag: int, *, is_decibels: bool) -> None:
        self._design, self._log, self._fit = design, log, fit
        rows, reports = log.paired(lag)
        self._series: list[_Series] = []
        is_enough = (~np.isnan(reports)).sum(axis=0).max() >= _LEAST_REPORTS
        if is_enough and (np.fmax.reduce(reports) > np.fmin.reduce(reports)).any():
            if design.is_amplitude and not fit.scales:
                scales = (AmplitudeScale.of(own, is_decibels=is_decibels) for own in reports.T)
                fit.scales = list(map(astuple, scales))
            self._series = [self._weighed(k, rows, own) for k, own in enumerate(reports.T)]

    @property
    def is_ready(self) -> bool:
        """Whether the reports are enough, and differ."""
        return bool(self._series)

    @property
    def has_channel_changed(self) -> bool:
        return any(own.has_changed for own in self._series)

    def _weighed(self, output: int, rows: Ints, posted: Real) -> _Series:
        """Without lost reports and outages, and with wild ones weighed down."""
        log, scales, is_known = self._log, self._fit.scales, ~np.isnan(posted)
        rows, posted = rows[is_known], posted[is_known]
        values = AmplitudeScale(*scales[output]).amplitudes(posted) if scales else posted
        expected, variance = log.expected[rows, output], log.variance[rows, output]
        if (is_new := np.isnan(expected)).any():
            low, high = outliers.usual_range(values)
            expected[is_new], variance[is_new] = (low + high) / 2, (high - low) ** 2 / 4
        variance += 1e-200
        excess = outliers.excess_variances(values - expected, variance)
        kept = ~outliers.in_outages(posted, excess)
        rows, posted, values = rows[kept], posted[kept], values[kept]
        expected, variance, excess = expected[kept], variance[kept], excess[kept]
        trust = variance / (variance + excess)
        shape = self._noise_shape(output, np.where(trust < 1, expected, values))
        return _Series(
            Reports(rows, values, shape, excess, trust, self._misfit(output)),
            posted,
            outliers.has_changed(values - expected, variance, self._fit.effects[output]),
        )

    def model(self, estimate: Signals, warm_start: Signals | None) -> Model:
        design, log, fit = self._design, self._log, self._fit
        reports, ages = [own.reports for own in self._series], log.ages()
        # First guesses of the variances need more steps, and so does an array's linearisation.
        for _ in range(3 if np.isnan(fit.variances).any() else 2 if design.has_arrays else 1):
            model = Model(design, estimate, warm_start, fit.weights)
            model.fit(model.inputs(log.signals, ages), reports, fit.variances, fit.speeds)
            variances, speeds = zip(*(own.likelier() for own in model.posteriors), strict=True)
            fit.variances, fit.speeds = np.array(variances), np.array(speeds)
            fit.weights = model.weights()
        fit.effects = model.effects()
        for output, (posterior, own) in enumerate(zip(model.posteriors, self._series, strict=True)):
            if fit.scales and len(own.posted):
                scale = AmplitudeScale(*fit.scales[output])
                scale = scale.likelier(
                    posterior, own.posted, own.reports.trust, design.unknowns // 2
                )
                fit.scales[output] = astuple(scale)
                posterior.observe(scale.amplitudes(own.posted))
            self._expect(output, *posterior.left_out())
        return model

    def expect_planned(self, model: Model, signals: Signals, schedule: Ints) -> None:
        """Note what the log's newest signals should report, so that wild reports will show."""
        times = np.bincount(schedule, np.arange(len(schedule))) / np.bincount(schedule)
        for output, (means, covariance) in enumerate(
            zip(*model.predict(signals, -times), strict=True)
        ):
            self._expect(output, means, covariance.diagonal().clip(0))

    def _expect(self, output: int, means: Real, variances: Real) -> None:
        noise = self._fit.variances[output, Term.NOISE] * self._noise_shape(output, means)
        self._log.expected[-len(means) :, output] = means
        self._log.variance[-len(means) :, output] = variances + noise + self._misfit(output)

    def _noise_shape(self, output: int, expected: Real) -> Real:
        if not self._design.is_amplitude or math.isinf(effect := self._fit.effects[output]):
            return np.ones(len(expected))
        shape: Real = _ARRAY_NOISE_FLOOR + (expected / effect) ** 2
        return shape

    def _misfit(self, output: int) -> float:
        if not self._design.is_amplitude or math.isinf(effect := self._fit.effects[output]):
            return outliers.rounding_variance(self._log.reports[:, output])
        return float(_ARRAY_MISFIT * effect**2 * self._design.unknowns / len(self._log))

    def gain(self, model: Model, uniform: Signals, estimate: Signals) -> list[float]:
        """As `Status.gain`, in the reports' unit."""
        means, errors = model.compare(uniform, estimate)
        for output, stored in enumerate(self._fit.scales):
            reports = AmplitudeScale(*stored).reports
            raised, means[output] = reports(means[output] + errors[output]), reports(means[output])
            errors[output] = raised[0] - means[output, 0]
        return [*means.sum(axis=0).tolist(), float(np.linalg.norm(errors))]
