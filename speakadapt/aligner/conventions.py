"""An annotator's conventions: where they put a boundary, beside where the aligner does.

The distance between the two is a sum of terms, for the phones on either side, their manners and
their durations. Each term has a Gaussian prior at zero, so few corrections move little. The errors
have heavy tails, and so the fit is iteratively reweighted ridge regression.
"""

from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from ..asr.lang.ipa import manner
from ..asr.search.timing import Interval
from ..kaldi.arrays import Array
from ..multipass.alignment.corrected import retimed
from ..multipass.alignment.pairing import anchors
from ..multipass.alignment.policy import POLICY
from ..multipass.alignment.result import AlignedWord

Words = Sequence[AlignedWord]
Terms = dict[Hashable, float]

_USUAL, _LONGEST, _UNIT = 0.07, 0.2, 0.1  # Of a phone's duration, in seconds.
_FURTHEST = 0.45  # A boundary takes at most this share of a neighbour, so that none vanishes.


def _terms(before: Interval, after: Interval, divides_words: bool) -> Terms:
    """A boundary's features, each scaled by its prior's deviation. A pause has no label."""
    left, right = before.label, after.label
    kinds = manner(left), manner(right)
    terms: Terms = {"all": 1.0, ("manners", kinds): 1.0, ("phones", left, right): 1.3}
    terms["words", kinds] = 0.5 * divides_words
    for side, interval in enumerate((before, after)):
        length = (
            bool(interval.label) * (min(interval.end - interval.start, _LONGEST) - _USUAL) / _UNIT
        )
        terms |= {("manner", side, kinds[side]): 1.0, ("phone", side, interval.label): 1.0}
        terms |= {("phone and manner", side, interval.label, kinds[1 - side]): 0.7}
        terms |= {("length", side): length, ("length", side, kinds[side]): length}
        terms |= {("length", side, kinds): 1.3 * length}
    return terms


def _boundaries(
    words: Words, span: tuple[float, float]
) -> Iterator[tuple[Interval, Interval, Terms]]:
    """Each boundary in a turn of this `span`: the intervals on its two sides, and its features."""
    row, edges = list[Interval](), {time for word in words for time in (word.start, word.end)}
    end = Interval("", span[1], span[1], 0)
    for interval in (*(phone for word in words for phone in word.phones or [word]), end):
        if interval.start > (reached := row[-1].end if row else span[0]):
            row.append(Interval("", reached, interval.start, 0))
        row.append(interval)
    for before, after in pairwise(row[:-1]):
        yield before, after, _terms(before, after, after.start in edges)


def _fit(rows: list[Terms], shifts: Array) -> Terms:
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import lsqr

    columns: dict[Hashable, int] = {}
    places = [columns.setdefault(name, len(columns)) for row in rows for name in row]
    values = [value for row in rows for value in row.values()]
    inputs = csr_array((values, places, np.cumsum([0, *map(len, rows)])))
    weights = np.zeros(len(columns))
    for _ in range(8):
        scales = (1 + np.square((shifts - inputs @ weights) / POLICY.annotator_error)) ** -0.25
        damping = POLICY.convention_tokens**0.5
        weights = lsqr(csr_array(inputs * scales[:, None]), scales * shifts, damping)[0]
    return dict(zip(columns, weights.tolist(), strict=True))


class Conventions:
    def __init__(self, examples: Sequence[tuple[Words, Words, tuple[float, float]]]) -> None:
        """An example is a turn's aligned words, its corrected words, and its start and end."""
        rows, shifts = [], []
        for automatic, by_hand, span in examples:
            terms = {
                after.start: boundary_terms
                for _, after, boundary_terms in _boundaries(automatic, span)
            }
            for time, wanted in (pair for pair in anchors(automatic, by_hand) if pair[0] in terms):
                rows.append(terms[time])
                shifts.append(wanted - time)
        self._weights = _fit(rows, np.array(shifts)) if rows else {}

    def __call__(self, words: Words, span: tuple[float, float]) -> list[AlignedWord]:
        """The words of a turn, as the annotator would have placed them."""
        moved = {}
        for before, after, terms in _boundaries(words, span):
            shift = sum(value * self._weights.get(name, 0.0) for name, value in terms.items())
            earliest, latest = (_FURTHEST * (t - after.start) for t in (before.start, after.end))
            # Rounding towards the old place keeps the shortest phone.
            moved[after.start] = round(
                after.start + int(1000 * min(max(shift, earliest), latest)) / 1000, 6
            )
        return [retimed(word, lambda time: moved.get(time, time)) for word in words]
