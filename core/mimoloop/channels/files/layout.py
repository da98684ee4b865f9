"""From an array with any order of axes to snapshots. Shapes are checked before values are read."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mimoloop import limits
from mimoloop.common.arrays import Complex
from mimoloop.common.sizes import check_count, check_size
from mimoloop.errors import InputError

Array: TypeAlias = NDArray[Any]
Content: TypeAlias = Array | list[Array]  # a list has one user in each entry
Shape: TypeAlias = tuple[int, ...]

AXIS_NAMES = {
    "k": "user",
    "n": "receive antenna",
    "m": "transmit antenna",
    "t": "time",
    "f": "subcarrier",
    "c": "real and imaginary part",
    "1": "axis of length one",
}
_ORDER = "tfknmc"
_FIXED_LENGTHS = {"1": 1, "c": 2}


class Selection(NamedTuple):
    """The options that say which numbers of a file are wanted."""

    variable: str | None = None
    axes: str | None = None
    snapshot: int | None = None
    subcarrier: int | Literal["all"] | None = None


@dataclass(frozen=True)
class Channels:
    """Finite, within the limits, and not yet scaled by power and noise."""

    name: str
    series: Complex  # (T, F, K, N, M)
    antennas: list[int]
    read_as: str
    warnings: list[str]


@dataclass(frozen=True)
class Layout:
    axes: str
    subcarriers: range
    instants: range
    rx_antennas: int
    antennas: list[int]
    source: str
    summary: str
    warnings: list[str]

    def kept(self, series: Array) -> Array:
        """The chosen part of an array whose first axes are time and subcarrier."""
        times, band = self.instants, self.subcarriers
        return series[times.start : times.stop, band.start : band.stop]


def shape_text(shape: Shape) -> str:
    return " x ".join(map(str, shape)) or "scalar"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _pick(option: str, index: int | None, length: int) -> range:
    """That index alone, or all if it is None."""
    if index is not None and index >= length:
        raise InputError(option, f"is {index}, but they count from 0 and there are {length}")
    return range(length) if index is None else range(index, index + 1)


def gather(content: Content, name: str, selection: Selection, *, matlab: bool) -> Channels:
    found = [entry.shape for entry in content] if isinstance(content, list) else content.shape
    layout = measure(found, name, selection, matlab=matlab)
    if isinstance(content, list):
        users = [_canonical(h, f"{name}[{k}]", layout.axes)[:, :, 0] for k, h in enumerate(content)]
    else:
        users = list(np.moveaxis(_canonical(content, name, layout.axes), 2, 0))

    antennas = layout.antennas
    shape = len(layout.instants), len(layout.subcarriers), len(users), layout.rx_antennas
    series = np.zeros((*shape, max(antennas)), complex)
    for k, user in enumerate(users):
        parts = layout.kept(user)
        with np.errstate(over="ignore", invalid="ignore"):  # named below, with the place
            series[:, :, k, :, : antennas[k]] = parts[..., 0]
            if "c" in layout.axes:
                series.imag[:, :, k, :, : antennas[k]] = parts[..., 1]
    _check_finite(series, name)
    read_as = f"{layout.source} as {layout.summary}"
    return Channels(name, series, antennas, read_as, layout.warnings)


def measure(shape: Shape | list[Shape], name: str, selection: Selection, *, matlab: bool) -> Layout:
    """`matlab` arrays have users last by default, and lose their last axes of length one."""
    if isinstance(shape, list):
        axes = (selection.axes or "nm").replace("k", "")  # the entries themselves are the users
        entries = _entry_lengths(shape, name, axes, selection.axes is None, matlab)
        source = f"{name} (one user in each of {len(shape)} entries, axes {axes})"
    else:
        axes = selection.axes or _default_axes(shape, name, matlab)
        entries = [_lengths(shape, name, axes, matlab)]
        source = f"{name} ({shape_text(shape)}, axes {axes})"

    instants, subcarriers, users_in_entry, rx_antennas = entries[0][:4]
    wanted = None if selection.subcarrier == "all" else selection.subcarrier or 0
    band = _pick("subcarrier", wanted, subcarriers)
    times = _pick("snapshot", selection.snapshot, instants)
    users, sizes = users_in_entry * len(entries), [lengths[4] for lengths in entries]
    check_count(source, users, limits.USERS, "users")
    antennas = sizes * users_in_entry
    check_size(source, antennas, rx_antennas, len(times), len(band))

    transmit = "/".join(map(str, sorted(set(sizes))))
    facts = [counted(users, "user"), f"{rx_antennas} receive and {transmit} transmit antennas"]
    for noun, kept, count in (("subcarrier", band, subcarriers), ("snapshot", times, instants)):
        if count > 1:
            facts.append(f"{count} {noun}s" if len(kept) > 1 else f"{noun} {kept[0]} of {count}")
    warnings = []
    if subcarriers > 1 and selection.subcarrier is None:
        warnings.append(
            f"Only the first of {subcarriers:,} subcarriers is used. For the whole band, set "
            "subcarrier to all."
        )
    return Layout(axes, band, times, rx_antennas, antennas, source, ", ".join(facts), warnings)


def _entry_lengths(
    shapes: list[Shape], name: str, axes: str, is_default: bool, matlab: bool
) -> list[Shape]:
    if not shapes:
        raise InputError(name, "holds no user")
    check_count(name, len(shapes), limits.USERS, "users")
    entries = []
    for k, shape in enumerate(shapes):
        if is_default and len(shape) != 2:
            raise _needs_axes(shape, f"{name}[{k}]")
        entries.append(_lengths(shape, f"{name}[{k}]", axes, matlab))
        if entries[k][:4] != entries[0][:4]:
            raise InputError(
                f"{name}[{k}]",
                f"is {shape_text(shape)} but entry 0 is {shape_text(shapes[0])}; "
                f"with axes {axes}, users may differ only along m, the transmit antennas",
            )
    return entries


def _default_axes(shape: Shape, name: str, matlab: bool) -> str:
    if len(shape) == 3:
        return "nmk" if matlab else "knm"
    if len(shape) == 2:
        return "nm"
    raise _needs_axes(shape, name)


def _needs_axes(shape: Shape, name: str) -> InputError:
    letters = ", ".join(f"{letter} {meaning}" for letter, meaning in AXIS_NAMES.items())
    return InputError(
        "axes", f"is needed, as {name} is {shape_text(shape)}. Name each axis: {letters}"
    )


def _lengths(shape: Shape, name: str, axes: str, matlab: bool) -> Shape:
    """The lengths along t, f, k, n, m and c."""
    if min(shape, default=1) < 1:
        raise InputError(name, f"is empty ({shape_text(shape)})")
    if len(shape) > len(axes) or (len(shape) < len(axes) and not matlab):
        cause = f"{axes} names {len(axes)} axes, but {name} is {shape_text(shape)}"
        raise InputError("axes", cause)
    named = list(zip(axes, shape + (1,) * len(axes), strict=False))
    for position, (letter, length) in enumerate(named):
        if length != (fixed := _FIXED_LENGTHS.get(letter, length)):
            raise InputError("axes", f"axis {position} of {name} has length {length}, not {fixed}")
    return tuple(math.prod(n for letter, n in named if letter == wanted) for wanted in _ORDER)


def _canonical(array: Array, name: str, axes: str) -> Array:
    """The array with axes (t, f, k, n, m, c). Several time axes are read in order."""
    if array.dtype.kind not in "iufc":
        raise InputError(name, f"holds {array.dtype.name} values, not numbers")
    if "c" in axes and array.dtype.kind == "c":
        raise InputError("axes", f"c is for real and imaginary parts, but {name} is complex")
    order = sorted(range(len(axes)), key=lambda position: _ORDER.find(axes[position]))
    padded = array.reshape(array.shape + (1,) * (len(axes) - array.ndim))
    return padded.transpose(order).reshape(_lengths(padded.shape, name, axes, matlab=False))


def _check_finite(series: Array, name: str) -> None:
    finite = np.isfinite(series)
    if not finite.all():
        t, f, k, n, m = np.unravel_index(finite.argmin(), finite.shape)
        what = "NaN" if np.isnan(series[t, f, k, n, m]) else "infinite"
        place = f"user {k}, receive antenna {n}, transmit antenna {m}"
        place += f", subcarrier {f}" * (series.shape[1] > 1) + f", snapshot {t}" * (len(series) > 1)
        raise InputError(name, f"the entry of {place} is {what}")
