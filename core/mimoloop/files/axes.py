"""From an array with any order of axes to a network."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mimoloop.errors import InputError
from mimoloop.files.options import AXIS_NAMES, ReadOptions
from mimoloop.scenario import Scenario, amplitudes, check_size

Array: TypeAlias = NDArray[Any]
Content: TypeAlias = Array | list[Array]  # a list has one user in each entry

_ORDER = "ftknm"


def shape_text(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape)) or "scalar"


def arrange(content: Content, name: str, options: ReadOptions, *, matlab: bool) -> Scenario:
    """`matlab` arrays have users last by default, and lose their last axes of length one."""
    if isinstance(content, list):
        users, axes = _users_of_list(content, name, options.axes, matlab)
        source = f"{name} (one user in each of {len(content)} entries, axes {axes})"
    else:
        axes = options.axes or _default_axes(content, name, matlab)
        users = list(_canonical(content, name, axes, matlab).transpose(2, 0, 1, 3, 4))
        source = f"{name} ({shape_text(content.shape)}, axes {axes})"

    subcarriers, instants, rx_antennas = users[0].shape[:3]
    subcarrier = _pick("subcarrier", options.subcarrier, subcarriers)
    first = _pick("snapshot", options.snapshot, instants)
    kept = instants if options.snapshot is None else 1
    antennas = np.array([user.shape[3] for user in users], np.int64)
    check_size(name, antennas.tolist(), rx_antennas, kept)

    snapshots = np.zeros((kept, len(users), rx_antennas, antennas.max()), np.complex128)
    for k, user in enumerate(users):
        snapshots[:, k, :, : antennas[k]] = user[subcarrier, first : first + kept]
    _check_finite(snapshots, name)
    scaling = options.model_dump(include={"power", "noise_power", "snr_db"})
    snapshots *= amplitudes(snapshots, antennas, **scaling)[:, None, None]

    transmit = "/".join(map(str, sorted(set(antennas.tolist()))))
    facts = [
        f"{len(users)} user{'s' * (len(users) > 1)}",
        f"{rx_antennas} receive and {transmit} transmit antennas",
    ]
    if subcarriers > 1:
        facts.append(f"subcarrier {subcarrier} of {subcarriers}")
    if instants > 1:
        facts.append(f"{kept} snapshots" if kept > 1 else f"snapshot {first} of {instants}")
    return Scenario(snapshots, antennas, read_as=f"{source} as {', '.join(facts)}")


def _users_of_list(
    entries: list[Array], name: str, given_axes: str | None, matlab: bool
) -> tuple[list[Array], str]:
    if not entries:
        raise InputError(name, "holds no user")
    axes = (given_axes or "nm").replace("k", "")  # the entries themselves are the users
    users = []
    for k, entry in enumerate(entries):
        if not given_axes and entry.ndim != 2:
            raise _needs_axes(entry, f"{name}[{k}]")
        users.append(_canonical(entry, f"{name}[{k}]", axes, matlab)[:, :, 0])
        if users[k].shape[:3] != users[0].shape[:3]:
            raise InputError(
                f"{name}[{k}]",
                f"is {shape_text(entry.shape)} but entry 0 is {shape_text(entries[0].shape)}; "
                f"with axes {axes}, users may differ only along m, the transmit antennas",
            )
    return users, axes


def _default_axes(array: Array, name: str, matlab: bool) -> str:
    if array.ndim == 3:
        return "nmk" if matlab else "knm"
    if array.ndim == 2:
        return "nm"
    raise _needs_axes(array, name)


def _needs_axes(array: Array, name: str) -> InputError:
    letters = ", ".join(f"{letter} {meaning}" for letter, meaning in AXIS_NAMES.items())
    return InputError(
        "axes", f"is needed, as {name} is {shape_text(array.shape)}. Name each axis: {letters}"
    )


def _canonical(array: Array, name: str, axes: str, matlab: bool) -> Array:
    """A view of the array with axes (f, t, k, n, m). Several time axes are read in order."""
    if array.dtype.kind not in "iufc":
        raise InputError(name, f"holds {array.dtype.name} values, not numbers")
    if not array.size:
        raise InputError(name, f"is empty ({shape_text(array.shape)})")
    if matlab and array.ndim < len(axes):
        array = array.reshape(array.shape + (1,) * (len(axes) - array.ndim))
    if array.ndim != len(axes):
        cause = f"{axes} names {len(axes)} axes, but {name} is {shape_text(array.shape)}"
        raise InputError("axes", cause)
    for position, letter in enumerate(axes):
        if letter == "1" and array.shape[position] != 1:
            cause = f"axis {position} of {name} has length {array.shape[position]}, not 1"
            raise InputError("axes", cause)
    groups = [[i for i, letter in enumerate(axes) if letter == wanted] for wanted in _ORDER + "1"]
    shape = [math.prod(array.shape[i] for i in group) for group in groups[:-1]]
    return array.transpose([i for group in groups for i in group]).reshape(shape)


def _pick(option: str, index: int | None, length: int) -> int:
    if index is not None and index >= length:
        raise InputError(option, f"is {index}, but they count from 0 and there are {length}")
    return index or 0


def _check_finite(snapshots: Array, name: str) -> None:
    finite = np.isfinite(snapshots)
    if not finite.all():
        t, k, n, m = np.unravel_index(finite.argmin(), finite.shape)
        when = f", snapshot {t}" if len(snapshots) > 1 else ""
        what = "NaN" if np.isnan(snapshots[t, k, n, m]) else "infinite"
        place = f"user {k}, receive antenna {n}, transmit antenna {m}{when}"
        raise InputError(name, f"the entry of {place} is {what}")
