"""Refusing what is past the limits, before its memory is spent."""

from collections.abc import Sequence

from mimoloop import limits
from mimoloop.errors import InputError


def check_radios(field: str, antennas: Sequence[int]) -> None:
    """The limits under any precoding. `check_transmit_antennas` has the one that `phases` lifts."""
    users, largest = len(antennas), max(antennas)
    check_count(field, users, limits.USERS, "users")
    check_count(field, largest, limits.PHASE_ELEMENTS, "transmit antennas")
    # An array past TX_ANTENNAS has no covariance, and is padded to the other users' layers.
    entries = users * largest * min(largest, limits.TX_ANTENNAS)
    check_count(field, entries, limits.COVARIANCE_ENTRIES, "covariance entries")


def check_transmit_antennas(field: str, largest: int) -> None:
    if largest > limits.TX_ANTENNAS:
        raise InputError(
            field,
            f"has {largest:,} transmit antennas; the limit is {limits.TX_ANTENNAS:,}, or "
            f'{limits.PHASE_ELEMENTS:,} with the precoding {{"kind": "phases"}}',
        )


def check_size(
    field: str, antennas: Sequence[int], rx_antennas: int, snapshots: int = 1, subcarriers: int = 1
) -> None:
    check_count(field, rx_antennas, limits.RX_ANTENNAS, "receive antennas")
    check_radios(field, antennas)
    check_count(field, subcarriers, limits.SUBCARRIERS, "subcarriers")
    entries = snapshots * subcarriers * len(antennas) * rx_antennas * max(antennas)
    check_count(field, entries, limits.CHANNEL_ENTRIES, "channel entries")
    received = "entries in the received covariances of its subcarriers"
    check_count(field, subcarriers * rx_antennas**2, limits.CHANNEL_ENTRIES, received)


def check_count(field: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(field, f"has {count:,} {what}; the limit is {limit:,}")
