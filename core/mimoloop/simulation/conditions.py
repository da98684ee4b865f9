"""How the channels change, and what is wrong with the feedback."""

from typing import TYPE_CHECKING, Annotated, Literal, TypeAlias

from pydantic import Field

from mimoloop import limits
from mimoloop.common.spec import WHOLE, Probabilities, Probability, Spec, by_name, one_of

Frames = Annotated[int, Field(ge=1, le=limits.ITERATIONS), WHOLE]
Chance = Annotated[float, Field(ge=0, le=1)]
Share = Annotated[float, Field(ge=0, le=1e6)]


class Static(Spec):
    """The first snapshot throughout."""

    model: Literal["static"] = "static"


class Independent(Spec):
    """A fresh draw from the network's model in each frame. Results are ergodic rates."""

    model: Literal["independent"] = "independent"


class Jakes(Spec):
    """The model's scattering has the autocorrelation J0(2 pi doppler x lag in frames)."""

    model: Literal["jakes"] = "jakes"
    doppler: Annotated[float, Field(ge=0, le=10)] = Field(
        1e-3, description="The largest Doppler shift, in Hz, times the frame's length in seconds."
    )


class Recorded(Spec):
    """The network's snapshots in order, and from the first again after the last."""

    model: Literal["recorded"] = "recorded"
    frames_per_snapshot: Frames | None = Field(None, description="Default: an even share, from 1.")


if TYPE_CHECKING:
    Fading: TypeAlias = Static | Independent | Jakes | Recorded
else:
    Fading = one_of(by_name([Static, Independent, Jakes, Recorded], "model"), "model", Static)


class GradientSamples(Spec):
    """Equations 4.16 and 4.17 of Gaujal and Mertikopoulos (2016)."""

    signal: Annotated[int, Field(ge=2, le=10**9), WHOLE] = Field(
        description="Samples of the received signal, from which W is estimated."
    )
    channel: Annotated[int, Field(ge=2, le=1000), WHOLE] = Field(
        2, description="Measurements that each user takes of its channel."
    )
    channel_noise: Share = Field(0.0, description="Their error, over the channel's RMS entry.")


class Conditions(Spec):
    fading: Fading | None = Field(None, description="Default: recorded if there are snapshots.")
    rate_noise: Share = Field(
        0.0, description="Standard deviation of observed rates, as a share of the uniform rate."
    )
    gradient_noise: Share = Field(
        0.0, description="RMS norm of the error in each gradient or effective gain, over its norm."
    )
    gradient_samples: GradientSamples | None = None
    pilot_symbols: Annotated[int, Field(ge=1, le=10**9), WHOLE] | None = Field(
        None, description="Water-fill on an estimate from this many pilots, fresh in each frame."
    )
    clocks: Probabilities = Field(1.0, description="The probability that a user steps in a frame.")
    broadcast_clock: Probability = Field(
        1.0, description="The probability that the receiver broadcasts W afresh in a frame."
    )
    delay: Annotated[int, Field(ge=0, le=1000), WHOLE] = Field(
        0, description="Each report is that of this many frames before."
    )
    rate_step: Share = Field(0.0, description="Round rates to this share of the uniform rate.")
    outage: Chance = Field(0.0, description="The share of frames that report 0.")
    lost: Chance = Field(0.0, description="The share of frames that report null.")
    smoothing: Chance = Field(0.0, description="The weight of the last report in each report.")
    unresponsive: bool = Field(
        False,
        description="Report the uniform rate whatever is sent, as if no precoder were applied.",
    )
    heal_at: Frames | None = Field(None, description="After this frame, reported rates are exact.")
    jump_at: Frames | None = Field(
        None, description="After this frame, each user has the channel of the next of its size."
    )


_RATES = ("sum", "own")
# The feedback that each condition acts on.
ACTS_ON: dict[str, tuple[str, ...]] = {
    "rate_noise": _RATES,
    "gradient_noise": ("gradient", "channels"),
    "gradient_samples": ("gradient",),
    "pilot_symbols": ("channels",),
    "clocks": (*_RATES, "gradient", "channels"),
    "broadcast_clock": ("gradient",),
    "delay": (*_RATES, "gradient"),
    "rate_step": _RATES,
    "outage": _RATES,
    "lost": (*_RATES, "gradient"),
    "smoothing": _RATES,
    "unresponsive": _RATES,
    "heal_at": _RATES,
}
FLAT_ONLY = ("gradient_samples", "broadcast_clock")  # they model the broadcast of one W
