"""How to read a file of channels."""

from typing import Annotated, Any, Literal

from pydantic import (
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
)

from mimoloop.channels.files.layout import AXIS_NAMES, Selection
from mimoloop.common.spec import WHOLE, Decibels, Positive, Spec

_Index = Annotated[int, Field(ge=0), WHOLE]


def _one_error(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError("should be a whole number, counted from 0, or all") from None


class ReadOptions(Spec):
    variable: str | None = Field(None, description="Which variable of the file is the channel.")
    axes: str | None = Field(None, max_length=64, description="A letter for each axis, as in knm.")
    snapshot: _Index | None = Field(None, description="Keep only this instant of the time axis.")
    subcarrier: Annotated[_Index | Literal["all"] | None, WrapValidator(_one_error)] = Field(
        None, description="An index, or `all` for the whole band. The first if left out."
    )
    snr_db: Decibels | None = None
    power: Positive | None = None
    noise_power: Positive | None = None

    @field_validator("axes")
    @classmethod
    def _check_letters(cls, axes: str | None) -> str | None:
        if axes is None:
            return None
        axes = axes.lower().replace(",", "").replace(" ", "")
        for letter in axes:
            if letter not in AXIS_NAMES:
                known = ", ".join(f"{key} ({name})" for key, name in AXIS_NAMES.items())
                raise ValueError(f"{letter!a} names no axis; the letters are {known}")
            if letter not in "1t" and axes.count(letter) > 1:
                raise ValueError(f"names the {AXIS_NAMES[letter]} axis twice")
        return axes or None

    def selection(self) -> Selection:
        return Selection(self.variable, self.axes, self.snapshot, self.subcarrier)

    def scaling(self) -> dict[str, Any]:
        """Those of the power, the noise and the SNR that were given."""
        return self.model_dump(include={"power", "noise_power", "snr_db"}, exclude_none=True)
