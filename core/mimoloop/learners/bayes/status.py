"""What the learner knows beside its log."""

from dataclasses import dataclass, field
from enum import IntEnum


class Cause(IntEnum):
    """Why it rests."""

    NONE = 0
    CONSTANT = 1
    NOISE = 2
    NO_GAIN = 3


@dataclass
class Status:
    lag: int = 0
    is_lag_known: bool = False
    lag_support: float = 0.0  # log odds, from the model's predictions
    is_warm: bool = False  # whether the start was given, and nothing has clearly beaten it
    cause: int = Cause.NONE
    frames: int = 0  # since the log began
    frames_in_state: int = 0  # since it last began to learn or to rest
    unanswered: int = 0  # reports so far with no evidence that they answer; -1 once there is
    losses: float = 0.0  # recent checks that uniform won, less those that it lost
    least_rest: int = 0  # frames
    # The model's report of uniform, that of the estimate, and the error of their difference.
    gain: list[float] = field(default_factory=list)
