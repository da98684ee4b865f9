"""Saving and restoring the parts of a simulation."""

from enum import IntEnum
from typing import Any, ClassVar

import numpy as np


class Purpose(IntEnum):
    """Each has its own random stream, so that all algorithms meet the same channels and noise."""

    NOISE = 0
    FADING = 1
    ERGODIC_SAMPLE = 2
    CLOCKS = 3
    SAMPLING = 4
    FAULTS = 5


def random_stream(seed: int, purpose: Purpose) -> np.random.Generator:
    # SFC64's state is four 64-bit words, which MessagePack can hold.
    sequence = np.random.SeedSequence(seed, spawn_key=[purpose])
    return np.random.Generator(np.random.SFC64(sequence))


class Stateful:
    """Its attributes named in `STATE` change as it runs; the rest follow from its arguments."""

    STATE: ClassVar[tuple[str, ...]] = ()

    def dump(self) -> dict[str, Any]:
        state = {name: getattr(self, name) for name in self.STATE}
        for name, value in state.items():
            if isinstance(value, Stateful):
                state[name] = value.dump()
            elif isinstance(value, np.random.Generator):
                state[name] = value.bit_generator.state
        return state

    def load(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            current = getattr(self, name)
            if isinstance(current, Stateful):
                current.load(value)
            elif isinstance(current, np.random.Generator):
                current.bit_generator.state = value
            else:
                setattr(self, name, value)
