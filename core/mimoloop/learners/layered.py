"""A wrapper that turns a learner's covariances into `free` precoders, with a steady layer count.

A linear receiver tells precoders of one covariance apart. The Hermitian root spreads each beam over
M layers, which jam each other. So a covariance Q = U diag(p) U^H goes on the air as

    F = the L strongest columns of U diag(sqrt(p)), scaled to a power of 1:  (M, L)

L follows the estimate, not the probes. A layer is dropped when its power is small beside what the
probes change, as its direction is then mostly noise; it returns at twice that power.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mimoloop.common.arrays import Complex, Flags, Ints, Real, covariances_of
from mimoloop.learners.base import Learner, Setting
from mimoloop.learners.gain import Gain
from mimoloop.learners.safeguard import PROBE
from mimoloop.learners.safeguarded import SafeguardedLearner
from mimoloop.precoding.base import padded

# bench/constants.py shows what these are worth.
_DROP_PER_PROBE_SIZE = 0.6
_LEAST_DROP = 0.005  # of the power
_LARGEST_DROP = 0.4  # of an even share of the power
_RETURN_PER_DROP = 2.0
_PROBE_SIZE_GAIN = 0.02
_LEAST_POWER = 1e-6  # of a layer on the air, so that no column is zero

_RECORD = np.dtype([("layers", "<i8"), ("probe_size", "<f8")])  # L, and the mean |probe - estimate|


class Layered(Learner[Any]):
    """I / M has no strongest columns, and goes on the air as the radio's starting precoder."""

    def __init__(
        self,
        inner: type[SafeguardedLearner[Any]],
        parameters: Any,
        setting: Setting,
        radios: Sequence[int] | None,
    ) -> None:
        super().__init__(parameters, setting, radios)
        assert setting.sets
        self._inner = inner(parameters, setting, radios)
        self.radios = self._inner.radios
        self._own = np.zeros(len(self.indices), _RECORD)
        sets = [setting.sets[k] for k in self.indices]
        self._max_layers = np.array([allowed.max_layers for allowed in sets])
        self._starts = padded([allowed.start() for allowed in sets], sets)
        self.on_air, self.estimates = self._signals = np.array([self._starts] * 2)
        # Each size apart, so that a radio's precoder does not depend on the others' padding.
        sizes = set(self.antennas.tolist())
        self._by_size = [(size, np.flatnonzero(self.antennas == size)) for size in sizes]

    def start(self, estimates: Complex | None) -> None:
        self._inner.start(None if estimates is None else covariances_of(estimates))
        self._own["layers"] = self._max_layers
        self._transmit(self.everyone)

    def observe(self, observation: Real, stepping: Flags) -> None:
        self._inner.observe(observation, stepping)
        self._transmit(stepping & ~np.isnan(observation))

    def hold(self) -> None:
        self._inner.hold()
        super().hold()

    def _transmit(self, may_change: Flags) -> None:
        """Set the precoders, after letting the flagged radios change their layers."""
        for size, members in self._by_size:
            corner = members, slice(size), slice(size)
            covariances = np.array([self._inner.on_air[corner], self._inner.estimates[corner]])
            powers, beams = np.linalg.eigh(covariances)
            powers, beams = np.maximum(powers[..., ::-1], _LEAST_POWER), beams[..., ::-1]
            if (changing := may_change[members]).any():
                probes = (covariances[0, changing] - covariances[1, changing]).reshape(-1, size**2)
                self._adapt(members[changing], powers[1, changing], np.linalg.norm(probes, axis=1))

            is_uniform = powers[..., 0] - powers[..., -1] < 1e-12
            powers *= np.arange(size) < self._own["layers"][members, None]
            precoders = beams * np.sqrt(powers / powers.sum(axis=2, keepdims=True))[:, :, None]
            width = min(size, self._starts.shape[2])
            self._signals[:, members, :size, :width] = np.where(
                is_uniform[..., None, None],
                self._starts[members, :size, :width],
                precoders[..., :width],
            )

    def _adapt(self, members: Ints, powers: Real, probe_sizes: Real) -> None:
        """powers: the estimates' eigenvalues, strongest first, (members, M)."""
        own, counts = self._own[members], np.arange(1, powers.shape[1] + 1)
        is_probe = (probe_sizes > 0) & (self.radios["frame_type"][members] == PROBE)
        gains = np.where(own["probe_size"] > 0, _PROBE_SIZE_GAIN, 1.0) * is_probe
        own["probe_size"] += gains * (probe_sizes - own["probe_size"])

        drop = np.maximum(_DROP_PER_PROBE_SIZE * own["probe_size"], _LEAST_DROP)[:, None]
        needed = np.minimum(drop, _LARGEST_DROP / counts)
        needed = np.where(counts > own["layers"][:, None], _RETURN_PER_DROP * needed, needed)
        is_worthwhile = powers / np.cumsum(powers, axis=1) >= needed
        layers = np.logical_and.accumulate(is_worthwhile, axis=1).sum(axis=1)
        own["layers"] = np.minimum(layers, self._max_layers[members])
        self._own[members] = own

    def label(self) -> str:
        return f"{self._inner.label()} layered {self.VERSION}"

    def pack(self) -> list[bytes]:
        pairs = zip(self._own, self._inner.pack(), strict=True)
        return [own.tobytes() + inner for own, inner in pairs]

    def packed_bytes(self, index: int) -> int:
        return _RECORD.itemsize + self._inner.packed_bytes(index)

    def unpack(self, states: Sequence[bytes]) -> None:
        width = _RECORD.itemsize
        self._own[:] = np.frombuffer(b"".join(state[:width] for state in states), _RECORD)
        self._inner.unpack([state[width:] for state in states])
        self._transmit(~self.everyone)

    def warnings(self) -> list[str]:
        return self._inner.warnings()

    def gain(self) -> Gain:
        return self._inner.gain()

    def describe(self, index: int) -> tuple[dict[str, Any], dict[str, Complex]]:
        scalars, matrices = self._inner.describe(index)
        return scalars | dict(
            zip(_RECORD.names or (), self._own[index].tolist(), strict=True)
        ), matrices


def layered_if_needed(
    learner: type[SafeguardedLearner[Any]], setting: Setting
) -> Callable[..., Learner[Any]]:
    return functools.partial(Layered, learner) if setting.sets else learner
