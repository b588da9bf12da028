"""Pairing the words and phones of two alignments of the same speech, by their labels alone."""

import unicodedata
from collections.abc import Sequence

from ...asr.lang.ipa import manner
from ...asr.search.timing import Interval
from .result import AlignedWord

_LIKE_MANNER, _LIKE_LETTER = 10, 1  # What a pair of phones is worth.


def word_pairs(left: Sequence[Interval], right: Sequence[Interval]) -> list[tuple[int, int]]:
    """The places of words that are spelt alike, in order."""
    from rapidfuzz.distance import LCSseq

    ours, theirs = (
        [unicodedata.normalize("NFC", w.label).lower() for w in x] for x in (left, right)
    )
    runs = LCSseq.opcodes(ours, theirs).as_matching_blocks()
    return [(run.a + n, run.b + n) for run in runs for n in range(run.size)]


def phone_pairs(left: AlignedWord, right: AlignedWord) -> list[tuple[Interval, Interval]]:
    """As many pairs of phones of one manner as can be in order. Phone sets may differ.

    A tie goes to the phones that begin alike, a weighting that rapidfuzz does not offer.
    """

    def worth(a: Interval, b: Interval) -> int:
        is_alike = manner(a.label) == manner(b.label)
        return is_alike * (_LIKE_MANNER + _LIKE_LETTER * (a.label[0] == b.label[0]))

    worths = [[worth(a, b) for b in right.phones] for a in left.phones]
    totals = [[0] * (len(right.phones) + 1)]
    for row in worths:
        above, total = totals[-1], [0]
        for column, gain in enumerate(row):
            total.append(max(above[column] + gain, above[column + 1], total[-1]))
        totals.append(total)
    pairs, i, j = [], len(left.phones), len(right.phones)
    while i and j:
        if worths[i - 1][j - 1] and totals[i][j] == totals[i - 1][j - 1] + worths[i - 1][j - 1]:
            pairs.append((left.phones[i := i - 1], right.phones[j := j - 1]))
        elif totals[i][j] == totals[i - 1][j]:
            i -= 1
        else:
            j -= 1
    return pairs[::-1]


def paired(
    left: Sequence[AlignedWord], right: Sequence[AlignedWord]
) -> tuple[list[tuple[Interval, Interval]], list[tuple[Interval, Interval]]]:
    """The pairs of words, and the pairs of their phones."""
    words = [(left[i], right[j]) for i, j in word_pairs(left, right)]
    return list(words), [pair for word_pair in words for pair in phone_pairs(*word_pair)]


def anchors(left: Sequence[AlignedWord], right: Sequence[AlignedWord]) -> list[tuple[float, float]]:
    """The pairs of times at which the two have the same boundary, in order."""
    words, phones = paired(left, right)
    return sorted({t for a, b in words + phones for t in ((a.start, b.start), (a.end, b.end))})
