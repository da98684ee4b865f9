"""The 5G uplink codebook without transform precoding: TS 38.211, tables 6.3.1.5-1 and -3 to -7."""

import functools
from typing import Literal, TypeAlias

import numpy as np
from pydantic import Field

from mimoloop.errors import InputError
from mimoloop.precoding.base import MaxLayers, Precoding
from mimoloop.precoding.finite import Entry, FiniteSet

Coherence: TypeAlias = Literal["full", "partial", "non"]

# For each number of antennas, a table for each number of layers, in the order of the TPMIs.
# A word is a column, and slashes join the columns of one matrix. J stands for -j.
_WEIGHTS = {"0": 0, "+": 1, "-": -1, "j": 1j, "J": -1j}
_TABLES = {
    2: ("+0 0+ ++ +- +j +J", "+0/0+ ++/+- +j/+J"),
    4: (
        """+000 0+00 00+0 000+ +0+0 +0-0 +0j0 +0J0 0+0+ 0+0- 0+0j 0+0J
        ++++ ++jj ++-- ++JJ +j+j +jj- +j-J +jJ+ +-+- +-jJ +--+ +-Jj +J+J +Jj+ +J-j +JJ-""",
        """+000/0+00 +000/00+0 +000/000+ 0+00/00+0 0+00/000+ 00+0/000+
        +0+0/0+0J +0+0/0+0j +0J0/0+0+ +0J0/0+0- +0-0/0+0J +0-0/0+0j +0j0/0+0+ +0j0/0+0-
        ++++/++-- ++jj/++JJ +j+j/+j-J +jj-/+jJ+ +-+-/+--+ +-jJ/+-Jj +J+J/+J-j +Jj+/+JJ-""",
        """+000/0+00/00+0 +0+0/0+00/000+ +0-0/0+00/000+
        ++++/+-+-/++-- ++jj/+-jJ/++JJ +-+-/++++/+--+ +-jJ/++jj/+-Jj""",
        """+000/0+00/00+0/000+ +0+0/+0-0/0+0+/0+0- +0j0/+0J0/0+0j/0+0J
        ++++/+-+-/++--/+--+ ++jj/+-jJ/++JJ/+-Jj""",
    ),
}
_ANTENNAS_IN_A_LAYER: dict[Coherence, int] = {"full": 4, "partial": 2, "non": 1}


class Nr(Precoding):
    """An entry of the 5G uplink codebook, for 2 or 4 antennas: a number of layers and a TPMI."""

    kind: Literal["nr"] = "nr"
    coherence: Coherence = Field(
        "full", description="Whether all antennas, pairs of them, or none keep a common phase."
    )
    max_layers: MaxLayers = None

    def for_radio(self, antennas: int) -> FiniteSet:
        if antennas not in _TABLES:
            raise InputError(
                "",
                "the nr codebook is for 2 or 4. Users may differ in their precoding: give this one "
                "free, per-antenna, codebook or phases",
            )
        if antennas == 2 and self.coherence == "partial":
            raise InputError("coherence", "partial is for 4; with 2 it is full or non")
        allowed = entries(antennas, self.coherence, self.max_layers or antennas)
        # It starts with one layer on as many antennas as it can drive together, all in phase.
        widths = [np.count_nonzero(e.matrix) for e in allowed if e.choice["layers"] == 1]
        return FiniteSet(self, allowed, first=int(np.argmax(widths)))


@functools.cache
def entries(antennas: int, coherence: Coherence, max_layers: int) -> tuple[Entry, ...]:
    """By layers, and then by TPMI; none where the standard has no table for that many antennas."""
    found = []
    for layers, table in enumerate(_TABLES.get(antennas, ())[:max_layers], 1):
        for tpmi, text in enumerate(table.split()):
            columns = [[_WEIGHTS[sign] for sign in column] for column in text.split("/")]
            matrix = np.array(columns, np.complex128).T.copy()
            if np.count_nonzero(matrix, axis=0).max() <= _ANTENNAS_IN_A_LAYER[coherence]:
                # The busiest antenna has 1 / M, and one that is off gives its power to no other.
                matrix /= np.sqrt(antennas * np.count_nonzero(matrix, axis=1).max())
                matrix.flags.writeable = False
                found.append(Entry(matrix, {"layers": layers, "tpmi": tpmi}))
    return tuple(found)
