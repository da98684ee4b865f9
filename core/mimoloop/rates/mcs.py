"""The 5G tables of modulation and coding schemes: TS 38.214, tables 5.1.3.1-1 and 5.1.3.1-2."""

from typing import Literal, TypeAlias

import numpy as np

from mimoloop.common.arrays import Real

TableName: TypeAlias = Literal["nr-64qam", "nr-256qam"]

# For each number of bits in a symbol, the code rates times 1024.
_SCHEMES: dict[TableName, dict[int, tuple[float, ...]]] = {
    "nr-64qam": {
        2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    },
    "nr-256qam": {
        2: (120, 193, 308, 449, 602),
        4: (378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    },
}


class Table:
    """Spectral efficiencies, in bits per layer and channel use."""

    def __init__(self, schemes: dict[int, tuple[float, ...]]) -> None:
        exact = np.sort([bits * code / 1024 for bits, codes in schemes.items() for code in codes])
        self.efficiencies: Real = np.floor(exact * 1e4 + 0.5) / 1e4  # as the standard prints them
        self._levels = np.append(0.0, self.efficiencies)

    def carried(self, bits: Real) -> Real:
        """The largest efficiency that is at most `bits`, or 0."""
        return self._levels[np.searchsorted(self.efficiencies, bits, side="right")]

    def smoothed(self, bits: Real, width: float) -> tuple[Real, Real]:
        """`carried` and its slope, with each step spread into a logistic curve of that width."""
        rises = np.diff(self._levels)
        climbed = _logistic((bits[:, None] - self.efficiencies) / width)
        at_zero = _logistic(-self.efficiencies / width)
        return (climbed - at_zero) @ rises, (climbed * (1 - climbed)) @ rises / width


def _logistic(values: Real) -> Real:
    curve: Real = (1 + np.tanh(values / 2)) / 2
    return curve


TABLES = {name: Table(schemes) for name, schemes in _SCHEMES.items()}
