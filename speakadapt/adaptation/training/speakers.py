"""The training speakers' own models (MLLR, then MAP), kept on disk."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...native.library import LANES
from ..formats.voices import MAP_STEP, NO_CLASS
from ..gmm.change import Change
from ..gmm.model import Model
from ..gmm.statistics import Statistics
from ..methods.map import map_offsets
from ..methods.mllr import Mllr
from ..methods.observations import Observations
from ..methods.regression import regressors_of
from .grouping import Spool, grouped_speakers

log = logging.getLogger(__name__)

BLOCK_BYTES = 1 << 26
_MAP_GAUSSIANS = 5000  # A speaker's busiest. At the rest, their transforms stand alone.


class Speaker(NamedTuple):
    """Offsets are in standard deviations. The large arrays are mapped from a scratch file."""

    gaussians: Array  # (G,)
    counts: Array  # (G,)
    observed: Array  # (G, D): offsets to the maximum-likelihood means
    moved: Array  # (E,): the Gaussians that keep offsets of their own
    map_offsets: Array  # (E, D): what MAP adds to MLLR there, in units of MAP_STEP
    classes: Array  # (M,)
    transforms: Array  # (C, D, D + 1)
    overall: Array  # (D, D + 1): one transform for all speech, on standardised means


def _fit(model: Model, stats: Statistics, mllr: Mllr, map_tau: float) -> Speaker:
    observed = Observations(stats, Change.zero(model, stats.gaussians))
    affine, equations = mllr.fit(observed, np.float32)
    overall = mllr.solve(*equations)
    moved = Change.zero(model, stats.gaussians)
    affine.apply(moved)
    offsets = map_offsets(Observations(stats, moved), map_tau)
    steps = np.rint(offsets / MAP_STEP).clip(-127, 127).astype(np.int8)
    kept = np.sort(np.argsort(-stats.counts, kind="stable")[:_MAP_GAUSSIANS])
    kept = kept[steps[kept].any(axis=1)]
    arrays = (
        stats.gaussians,
        observed.counts,
        observed.residuals,
        stats.gaussians[kept],
        steps[kept],
    )
    return Speaker(*arrays, affine.classes, affine.transforms, overall.astype(np.float32))


class TrainingSet:
    """The speakers in key order, so that the order of the input does not matter."""

    def __init__(
        self,
        model: Model,
        statistics: Iterable[tuple[str, Statistics]],
        silence_phones: tuple[int, ...] | None,
        mllr: Mllr,
        map_tau: float,
        most: int,
        spools: tuple[Spool, Spool],
    ) -> None:
        self.model, self.used, self.skipped = model, 0, 0

        def usable() -> Iterator[tuple[str, Statistics]]:
            phones = silence_phones
            for key, stats in statistics:
                phones = stats.silence_phones if phones is None else phones
                stats = mllr.usable(model, replace(stats, silence_phones=phones))
                if stats.frames < mllr.min_frames:
                    log.warning("Speaker %s has too little speech to learn from; skipped", key)
                    self.skipped += 1
                else:
                    self.used += 1
                    yield key, stats

        places = {}
        for key, stats in grouped_speakers(most, model, usable(), spools[0]):
            places[key] = spools[1].put(_fit(model, stats, mllr, map_tau))
            self.silence_phones = stats.silence_phones
        if not places:
            raise InputError("no training speaker has usable statistics")
        self.keys = list(places)
        self.speakers = [Speaker(*arrays) for arrays in spools[1].get(*places.values())]
        self.regressors = regressors_of(model, self.silence_phones)
        self.occupancy = np.zeros(model.num_gaussians)
        for speaker in self.speakers:
            self.occupancy[speaker.gaussians] += speaker.counts
        self.shares = (self.occupancy / self.occupancy.sum()).astype(np.float32)

    def voice_arrays(self) -> dict[str, Array]:
        """The speakers' offsets, as `TrainingVoices` reads them."""
        speakers, speech = self.speakers, self.regressors.speech
        labels = np.zeros(speech.sum(), np.int64)
        for speaker in speakers:  # A class: Gaussians that share a transform in every speaker.
            pairs = labels * NO_CLASS + speaker.classes[speech]
            labels = (np.cumsum(np.bincount(pairs) > 0) - 1)[pairs]
        classes = np.full(len(speech), NO_CLASS, np.uint8)
        classes[speech] = labels
        examples = np.flatnonzero(speech)[np.unique(labels, return_index=True)[1]]
        affines = np.array([speaker.transforms[speaker.classes[examples]] for speaker in speakers])
        gaussians = np.concatenate([speaker.moved for speaker in speakers])
        owners = np.repeat(np.arange(len(speakers)), [len(speaker.moved) for speaker in speakers])
        # Spare entries, which the kernels may read as they load the last one.
        order = np.r_[np.argsort(gaussians, kind="stable"), np.full(LANES, -1)]
        spare = np.zeros((1, self.model.dim), np.int8)
        return {
            "classes": classes,
            "affines": np.ascontiguousarray(affines.transpose(1, 3, 2, 0)),
            "own_sizes": np.bincount(gaussians, minlength=len(speech)).astype(np.uint16),
            "own_speakers": np.r_[owners, 0][order].astype(np.uint16),
            "own_values": np.vstack([*(speaker.map_offsets for speaker in speakers), spare])[order],
        }

    def count_blocks(self) -> Iterator[Array]:
        """The (M, speakers) counts, for one range of speakers after another."""
        step = max(1, BLOCK_BYTES // (4 * self.model.num_gaussians))
        for start in range(0, len(self.speakers), step):
            speakers = self.speakers[start : start + step]
            block = np.zeros((len(speakers), self.model.num_gaussians), np.float32)
            for speaker, counts in zip(speakers, block, strict=True):
                counts[speaker.gaussians] = speaker.counts
            yield block.T
