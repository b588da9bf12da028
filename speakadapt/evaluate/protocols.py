"""Dividing each speaker's utterances into enrolment and test."""

import logging
import zlib
from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..kaldi.text import encode

log = logging.getLogger(__name__)

Speakers = dict[str, list[str]]
Members = dict[str, tuple[str, str]]  # New utterance key -> (old key, new speaker).
Size = Callable[[str], float]


class Trial(NamedTuple):
    """Enrolment is taken from the front of `pool`, which shares no utterance with `test`."""

    fold: int
    speaker: str
    pool: list[str]
    test: list[str]

    def rename(self, utterances: list[str]) -> Members:
        """Each trial is a speaker of its own."""
        tag = f"t{self.fold}-"
        return {tag + key: (key, tag + self.speaker) for key in utterances}


def _enough(utterances: list[str], amount: float, size: Size) -> list[str]:
    """The shortest front part whose sizes reach `amount`; all, if none does."""
    before = accumulate(map(size, utterances), initial=0.0)
    return [key for key, total in zip(utterances, before, strict=False) if total < amount]


def halves(speakers: Speakers) -> list[Trial]:
    """Two folds: enrol from the first half and test on the second, then the reverse."""
    trials = []
    for speaker, keys in speakers.items():
        first, second = keys[: len(keys) // 2], keys[len(keys) // 2 :]
        trials += [Trial(1, speaker, first, second), Trial(2, speaker, second, first)]
    return trials


def draws(speakers: Speakers, count: int, most: float, size: Size) -> list[Trial]:
    """Seeded random pools that hold the amount `most`; the rest, one at least, is the test."""
    trials = []
    for speaker, keys in speakers.items():
        for fold in range(1, count + 1):
            random = np.random.RandomState([fold, zlib.crc32(encode(speaker))])  # A frozen stream.
            shuffled = [keys[index] for index in random.permutation(len(keys))]
            pool = _enough(shuffled[:-1], most, size)
            trials.append(Trial(fold, speaker, pool, shuffled[len(pool) :]))
    return trials


def tested(trials: list[Trial]) -> Members:
    return {key: member for trial in trials for key, member in trial.rename(trial.test).items()}


def enrolled(trials: list[Trial], amount: float, size: Size) -> Members:
    members: Members = {}
    short = []
    for trial in trials:
        chosen = _enough(trial.pool, amount, size)
        if sum(map(size, chosen)) < amount:
            short.append(f"{trial.speaker} in trial {trial.fold}")
        members |= trial.rename(chosen)
    if short:
        log.warning(
            "%d of %d trials have less than %g to enrol, such as %s",
            len(short),
            len(trials),
            amount,
            short[0],
        )
    return members


def batches(speakers: Speakers, size: int) -> Members:
    """Runs of a speaker's utterances, each a speaker named after its first."""
    return {
        key: (key, keys[place - place % size])
        for keys in speakers.values()
        for place, key in enumerate(keys)
    }
