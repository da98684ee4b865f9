"""Reports as the amplitude of the field of a phased array, in which its phases add up linearly.

A report y in dB gives the power 10^(y / 10). Any other is taken for ln(1 + power) / b, and b is
fitted: a rate in nats has b = 1, and a report of the power itself has b near 0.
"""

from dataclasses import dataclass, replace

import numpy as np

from mimoloop.common.arrays import Real
from mimoloop.learners.bayes.process import Posterior

_FACTORS = (1.0, 1.25, 0.8)  # of b, tried in each fit
_LEAST_EXPONENT, _LARGEST_EXPONENT = 0.02, 12.0  # of b y, for the first reports
_LARGEST_GAIN = 0.7  # of an amplitude over the first ones, as a share of sqrt(elements)


@dataclass(frozen=True)
class AmplitudeScale:
    is_decibels: bool
    reference: float  # the first reports' median
    exponent: float = 1.0  # b times that
    factor: float = 1.0  # keeps the amplitudes' size when b changes

    @classmethod
    def of(cls, reports: Real, *, is_decibels: bool) -> "AmplitudeScale":
        reports = np.ones(1) if np.isnan(reports).all() else reports[~np.isnan(reports)]
        median = float(np.median(reports))
        if is_decibels or median < 0:  # no power and no rate is negative
            return cls(True, median)
        return cls(False, median or float(abs(reports).max()) or 1.0)

    def amplitudes(self, reports: Real) -> Real:
        if self.is_decibels:
            amplitudes: Real = 10 ** ((reports - self.reference).clip(-200, 200) / 20)
            return amplitudes
        return self.factor * np.sqrt(np.expm1(self._exponents(reports)))

    def reports(self, amplitudes: Real) -> Real:
        powers = np.maximum(amplitudes / self.factor, 1e-10) ** 2
        if self.is_decibels:
            reports: Real = self.reference + 10 * np.log10(powers)
        else:
            reports = np.log1p(powers) * self.reference / self.exponent
        return reports

    def _exponents(self, reports: Real) -> Real:
        exponents: Real = (self.exponent * (reports / self.reference).clip(1e-6, 1e9)).clip(max=60)
        return exponents

    def likelier(
        self, posterior: Posterior, reports: Real, trust: Real, elements: int
    ) -> "AmplitudeScale":
        """This scale or a near one, by the likelihood of the reports, weighed by their trust."""
        if self.is_decibels:
            return self
        present = self.amplitudes(reports)

        def changed(factor: float) -> "AmplitudeScale":
            exponent = min(max(self.exponent * factor, _LEAST_EXPONENT), _LARGEST_EXPONENT)
            other = replace(self, exponent=exponent)
            ratio = np.exp(trust @ np.log(present / other.amplitudes(reports)) / trust.sum())
            return replace(other, factor=float(other.factor * ratio))

        def log_likelihood(scale: "AmplitudeScale") -> float:
            amplitudes, exponents = scale.amplitudes(reports), scale._exponents(reports)
            slopes = amplitudes * scale.exponent / -np.expm1(-exponents)
            kept = np.where(trust > 0.5, amplitudes, present)
            return float(
                trust @ np.log(slopes) - trust.sum() / 2 * np.log(posterior.surprise(kept))
            )

        # Where several receive antennas make the reports vary little, a large b fits them best at
        # first. But no phases give more than about sqrt(elements) times what random ones do.
        def is_possible(scale: "AmplitudeScale") -> bool:
            usual, high = scale.amplitudes(np.array([self.reference, np.quantile(reports, 0.95)]))
            return bool(high < _LARGEST_GAIN * np.sqrt(elements) * usual)

        possible = filter(is_possible, map(changed, _FACTORS))
        return max(possible, key=log_likelihood, default=changed(min(_FACTORS)))
