"""Times in a recording from which stretches were cut out."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...kaldi.arrays import Array

_LONGEST_CUT_IN_A_WORD = 0.3  # In seconds. A noise gate can silence a stop's closure.


class Timeline(NamedTuple):
    """Where each stretch that was kept begins, in seconds."""

    in_speech: Array  # Once the stretches are joined.
    in_recording: Array

    @classmethod
    def uncut(cls, start: float = 0.0) -> "Timeline":
        return cls(np.zeros(1), np.array([start]))

    @classmethod
    def of_runs(cls, runs: Array, rate: int) -> "Timeline":
        """From the (R, 2) first and last samples of the stretches."""
        lengths = runs[:, 1] - runs[:, 0]
        return cls((np.cumsum(lengths) - lengths) / rate, runs[:, 0] / rate)

    @classmethod
    def join(cls, parts: Sequence["Timeline"], seconds: Sequence[float]) -> "Timeline":
        """Of consecutive parts, each of which has so many seconds of features."""
        starts = np.cumsum([0, *seconds])
        inside = [part.in_speech < length for part, length in zip(parts, seconds, strict=True)]
        pieces = list(zip(parts, inside, starts, strict=False))
        return cls(
            np.concatenate([part.in_speech[kept] + start for part, kept, start in pieces]),
            np.concatenate([part.in_recording[kept] for part, kept, _ in pieces]),
        )

    def span(self, start: float, end: float) -> tuple[float, float]:
        """A word's times in the recording. One that only touches a cut does not reach across it."""
        if len(self.in_speech) == 1:  # Nothing was cut.
            return float(start + self.in_recording[0]), float(end + self.in_recording[0])
        slack = min(0.1, (end - start) / 3)
        first, last = np.searchsorted(self.in_speech[1:], [start + slack, end - slack])
        shifts = self.in_recording - self.in_speech
        start = max(start, self.in_speech[first])
        end = min([end, *self.in_speech[last + 1 : last + 2]])
        return float(start + shifts[first]), float(end + shifts[last])

    def unbroken(self, start: float, end: float) -> tuple[float, float]:
        """No word reaches across a long cut. This is the side that has most of it."""
        is_long = np.diff(self.in_recording - self.in_speech) > _LONGEST_CUT_IN_A_WORD
        cuts = self.in_speech[1:][is_long]
        edges = [start, *cuts[(start < cuts) & (cuts < end)], end]
        return max(pairwise(edges), key=lambda side: side[1] - side[0])

    def word_span(self, start: float, end: float) -> tuple[float, float]:
        """As `span`, of the part that is `unbroken`."""
        return self.span(*self.unbroken(start, end))

    def speech_time(self, seconds: float) -> float:
        """Where a time in the recording lies in the speech. One within a cut lies at that cut."""
        run = max(int(np.searchsorted(self.in_recording, seconds, "right")) - 1, 0)
        within = self.in_speech[run] + max(seconds - self.in_recording[run], 0)
        return float(min([within, *self.in_speech[run + 1 : run + 2]]))
