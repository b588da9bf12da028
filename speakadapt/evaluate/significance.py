"""NIST's four paired tests between two systems, as two-sided p-values; and a gain's interval."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import kaldialign
import numpy as np

from .errors import Transcripts

_GAP = ""  # Never a word.
_BOUNDARY_WORDS = 2


class Comparison(NamedTuple):
    matched_pairs: float
    sign: float
    wilcoxon: float
    mcnemar: float
    worse: int  # Speakers with more errors than under the baseline.
    speakers: int

    def __str__(self) -> str:
        return (
            f"p = {self.matched_pairs:.2g} matched pairs, {self.sign:.2g} sign, "
            f"{self.wilcoxon:.2g} Wilcoxon, {self.mcnemar:.2g} McNemar; "
            f"{self.worse} of {self.speakers} speakers worse"
        )


def _slot_errors(reference: list[str], hypothesis: list[str]) -> list[int]:
    """Errors by slot, aligned with sclite's costs: slot 2i + 1 is word i, 2i the gap before it."""
    slots = [0] * (2 * len(reference) + 1)
    done = 0
    for wanted, found in kaldialign.align(reference, hypothesis, _GAP, sclite_mode=True):
        slots[2 * done + (wanted != _GAP)] += wanted != found
        done += wanted != _GAP
    return slots


def segment_differences(first: list[int], second: list[int]) -> Iterator[int]:
    """The error difference in each stretch between runs of words that both systems got right."""
    difference, good_words, is_open = 0, 0, False
    for slot, (a, b) in enumerate(zip(first, second, strict=True)):
        if a or b:
            difference, good_words, is_open = difference + a - b, 0, True
        elif slot % 2:
            good_words += 1
            if is_open and good_words == _BOUNDARY_WORDS:
                yield difference
                difference, is_open = 0, False
    if is_open:
        yield difference


def _normal(z: float) -> float:
    from scipy import special

    return 2 * float(special.ndtr(-abs(z)))


def matched_pairs(differences: Sequence[int]) -> float:
    """Gillick and Cox's test on segments (MAPSSWE)."""
    if len(differences) < 2 or not any(differences):
        return 1.0
    spread = float(np.std(differences, ddof=1))
    return (
        _normal(float(np.mean(differences)) * len(differences) ** 0.5 / spread) if spread else 0.0
    )


def sign_test(differences: Sequence[float]) -> float:
    """The exact binomial test. As at NIST, ties are shared out, and an odd one counts against."""
    from scipy import special

    wins, losses = sum(d > 0 for d in differences), sum(d < 0 for d in differences)
    ties = len(differences) - wins - losses
    fewer, trials = min(wins, losses) + (ties + 1) // 2, len(differences)
    return min(1.0, 2 * float(special.bdtr(fewer, trials, 0.5))) if trials else 1.0


def wilcoxon(differences: Sequence[float]) -> float:
    """The signed-rank test in its normal approximation. As at NIST, zeros are ranked too."""
    values, size = np.round(differences, 12), len(differences)
    from scipy.stats import rankdata

    ranks = rankdata(abs(values))
    return _normal(float(ranks @ np.sign(values)) / (size * (size + 1) * (2 * size + 1) / 6) ** 0.5)


def gain_interval(
    before: Mapping[str, int], after: Mapping[str, int], groups: Mapping[str, str]
) -> tuple[float, float]:
    """The 95% interval of the fall in the number of errors, from each utterance's errors.

    Utterances of one group, such as a speaker's, rise and fall together. So this is Student's
    interval on the groups' totals, and it is unbounded for a single group.
    """
    from scipy import special

    totals = Counter[str]()
    for key, errors in before.items():
        totals[groups[key]] += errors - after[key]
    gains = np.array(list(totals.values()), float)
    if len(gains) < 2:
        return -np.inf, np.inf
    reach = special.stdtrit(len(gains) - 1, 0.975) * gains.std(ddof=1) * len(gains) ** 0.5
    return float(gains.sum() - reach), float(gains.sum() + reach)


def compare(
    reference: Transcripts, baseline: Transcripts, system: Transcripts, utt2spk: dict[str, str]
) -> Comparison:
    """Sign and Wilcoxon test speakers' error rates; the others, segments and sentences."""
    segments: list[int] = []
    sentences = []
    gains, lengths = Counter[str](), Counter[str]()
    for key, words in reference.items():
        before, after = (_slot_errors(words, found.get(key, [])) for found in (baseline, system))
        segments += segment_differences(before, after)
        sentences.append(any(before) - any(after))
        gains[utt2spk[key]] += sum(before) - sum(after)
        lengths[utt2spk[key]] += len(words)
    rates = [gains[speaker] / max(length, 1) for speaker, length in lengths.items()]
    mcnemar = sign_test([difference for difference in sentences if difference])
    tests = (matched_pairs(segments), sign_test(rates), wilcoxon(rates), mcnemar)
    return Comparison(*tests, sum(rate < 0 for rate in rates), len(rates))
