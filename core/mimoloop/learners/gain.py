"""A loop's gain over the uniform covariance."""

from pydantic import BaseModel, Field


class Gain(BaseModel):
    """The gain over the uniform covariance, measured from the reports alone."""

    relative: float | None = Field(None, description="0.25 is a quarter more. Null if unknown.")
    uniform_rate: float | None = Field(None, description="In the unit of the reports.")
    estimate_rate: float | None = None
    method: str

    @classmethod
    def of(cls, uniform_rate: float, estimate_rate: float, method: str) -> "Gain":
        relative = estimate_rate / uniform_rate - 1 if uniform_rate > 1e-200 else None
        return cls(
            relative=relative, uniform_rate=uniform_rate, estimate_rate=estimate_rate, method=method
        )
