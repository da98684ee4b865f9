"""A loop's gain over the uniform covariance."""

import math

from pydantic import BaseModel, Field

from mimoloop.common.spec import added


class Gain(BaseModel):
    """The gain over the uniform covariance, measured from the reports alone."""

    relative: float | None = Field(
        None,
        description="0.25 is a quarter more; of the power, for reports in dB. Null if unknown.",
    )
    uniform_rate: float | None = Field(None, description="In the unit of the reports.")
    estimate_rate: float | None = None
    method: str
    uncertainty: float | None = added(description="From `bayes`: the standard error of `relative`.")
    rate_uncertainty: float | None = added(description="That of `estimate_rate` - `uniform_rate`.")

    @classmethod
    def of(
        cls, uniform_rate: float, estimate_rate: float, method: str, error: float | None = None
    ) -> "Gain":
        """`error` is the standard error of the difference of the rates."""
        gain = cls(
            uniform_rate=uniform_rate,
            estimate_rate=estimate_rate,
            method=method,
            rate_uncertainty=error,
        )
        if uniform_rate > 1e-200:
            gain.relative = estimate_rate / uniform_rate - 1
            gain.uncertainty = error and error / uniform_rate * max(1, 1 + gain.relative)
        return gain

    def in_decibels(self) -> "Gain":
        """The same gain, if the rates are powers in dB."""
        if self.uniform_rate is None or self.estimate_rate is None:
            return self
        ratio = 10 ** min((self.estimate_rate - self.uniform_rate) / 10, 30)
        uncertainty = self.rate_uncertainty and ratio * self.rate_uncertainty * math.log(10) / 10
        return self.model_copy(update={"relative": ratio - 1, "uncertainty": uncertainty})
