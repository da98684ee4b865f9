"""Refusing what is past the limits, before its memory is spent."""

from collections.abc import Sequence

from mimoloop import limits
from mimoloop.errors import InputError


def check_radios(field: str, antennas: Sequence[int]) -> None:
    users, most = len(antennas), max(antennas)
    check_count(field, users, limits.USERS, "users")
    check_count(field, most, limits.TX_ANTENNAS, "transmit antennas")
    check_count(field, users * most**2, limits.COVARIANCE_ENTRIES, "covariance entries")


def check_size(field: str, antennas: Sequence[int], rx_antennas: int, snapshots: int = 1) -> None:
    check_count(field, rx_antennas, limits.RX_ANTENNAS, "receive antennas")
    check_radios(field, antennas)
    entries = snapshots * len(antennas) * rx_antennas * max(antennas)
    check_count(field, entries, limits.CHANNEL_ENTRIES, "channel entries")


def check_count(field: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(field, f"has {count:,} {what}; the limit is {limit:,}")
