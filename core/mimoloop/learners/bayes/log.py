"""What was sent in the last frames, and what was reported."""

from dataclasses import dataclass

import numpy as np

from mimoloop.common.arrays import Flags, Ints, Real
from mimoloop.learners.bayes.design import Signals, joined, pick


@dataclass
class Log:
    """Frames that send one planned signal share its row, so repeats cost a fit nothing."""

    signals: Signals  # n rows, the oldest first
    is_check: Flags  # (n,): the uniform signal while learning, and the test signal while resting
    # Of a report of each signal, judged from the other signals' reports: (n, outputs), or NaN.
    expected: Real
    variance: Real
    sent: Ints  # (frames,): each frame's row, up to the end of the present plan
    reports: Real  # (frames so far, outputs): as they were posted, and NaN where lost

    @classmethod
    def empty(cls, like: Signals, outputs: int) -> "Log":
        nothing = np.empty((0, outputs))
        rows, flags = np.empty(0, np.int64), np.empty(0, np.bool_)
        return cls(pick(like, rows), flags, nothing, nothing, rows, nothing)

    def __len__(self) -> int:
        return len(self.is_check)

    def add_plan(self, signals: Signals, is_check: Flags, schedule: Ints) -> None:
        """`schedule` has the row of `signals` for each of the next frames."""
        unknown = np.full((len(is_check), self.reports.shape[1]), np.nan)
        self.sent = np.concatenate([self.sent, len(self) + schedule])
        self.signals = joined(self.signals, signals)
        self.is_check = np.concatenate([self.is_check, is_check])
        self.expected = np.concatenate([self.expected, unknown])
        self.variance = np.concatenate([self.variance, unknown])

    def add_reports(self, reports: Real) -> None:
        """Past the plan's end, its last signal was sent again."""
        self.reports = np.concatenate([self.reports, reports])
        self.sent = np.pad(self.sent, (0, len(self.reports) - len(self.sent)), "edge")

    def trim(self, most_signals: int, most_frames: int) -> None:
        """Forget the oldest."""
        is_recent = self.sent >= len(self) - most_signals
        first_frame = max(len(self.sent) - most_frames, int(is_recent.argmax()))
        first = self.sent[first_frame]
        self.sent, self.reports = self.sent[first_frame:] - first, self.reports[first_frame:]
        self.signals, self.is_check = pick(self.signals, slice(first, None)), self.is_check[first:]
        self.expected, self.variance = self.expected[first:], self.variance[first:]

    def paired(self, lag: int) -> tuple[Ints, Real]:
        """The frames whose reports have come: the row that each sent, and its reports."""
        reports = self.reports[lag:]
        return self.sent[: len(reports)], reports

    def ages(self) -> Real:
        """Of each signal, in frames."""
        ages = np.arange(len(self.sent), 0, -1.0)
        means: Real = np.bincount(self.sent, ages) / np.bincount(self.sent)
        return means
