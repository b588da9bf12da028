"""Dividing each speaker's utterances into enrolment and test."""

import zlib
from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..kaldi.tally import tell_unmet_setting
from ..kaldi.text import encode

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

    def sampled(self, size: int) -> "Trial":
        """The same trial, with at most `size` of its test sentences."""
        return self._replace(test=_shuffled(self.test, self.fold, self.speaker)[:size])


def _shuffled(keys: list[str], fold: int, speaker: str) -> list[str]:
    random = np.random.RandomState([fold, zlib.crc32(encode(speaker))])  # A frozen stream.
    return [keys[index] for index in random.permutation(len(keys))]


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


def first(speakers: Speakers, most: float, size: Size, spare_one: bool = True) -> list[Trial]:
    """The first utterances that hold the amount `most` are the pool, and the rest are the test."""
    trials = []
    for speaker, keys in speakers.items():
        pool = _enough(keys[: len(keys) - spare_one], most, size)
        trials.append(Trial(1, speaker, pool, keys[len(pool) :]))
    return trials


def draws(
    speakers: Speakers, count: int, most: float, size: Size, spare_one: bool = True
) -> list[Trial]:
    """As `first`, in `count` seeded random orders of each speaker's utterances."""
    trials = []
    for speaker, keys in speakers.items():
        for fold in range(1, count + 1):
            shuffled = _shuffled(keys, fold, speaker)
            trials.append(first({speaker: shuffled}, most, size, spare_one)[0]._replace(fold=fold))
    return trials


def with_tests(trials: list[Trial], tests: Speakers, divide: bool) -> list[Trial]:
    """The same pools, tested on other speech: all of it, or if `divide`, a share for each fold."""
    step = max(trial.fold for trial in trials) if divide else 1
    trials = [t._replace(test=tests[t.speaker][(t.fold - 1) % step :: step]) for t in trials]
    return [trial for trial in trials if trial.test]


def warn_if_used_up(trials: list[Trial]) -> None:
    """Warn if enrolling from the test set leaves little of it to test on."""
    pooled, left = (sum(map(len, lists)) for lists in zip(*(t[2:] for t in trials), strict=True))
    if pooled > left:
        folds = max(trial.fold for trial in trials)
        left, total = (round(count / folds) for count in (left, pooled + left))
        tell_unmet_setting(
            f"Enrolment uses up most of the test set: only {left} of its {total} sentences are "
            "left to test on. Give --enrol-data, or smaller amounts"
        )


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
        tell_unmet_setting(
            f"{len(short)} of {len(trials)} trials have less than {amount:g} to enrol, "
            f"such as {short[0]}"
        )
    return members


def batches(speakers: Speakers, size: int) -> Members:
    """Runs of a speaker's utterances, each a speaker named after its first."""
    return {
        key: (key, keys[place - place % size])
        for keys in speakers.values()
        for place, key in enumerate(keys)
    }
