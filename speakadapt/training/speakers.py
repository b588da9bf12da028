"""The training speakers' own models (MLLR, then MAP), kept on disk."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import IO, NamedTuple

import numpy as np

from ..acoustic.change import Change
from ..acoustic.model import Model
from ..acoustic.statistics import Statistics
from ..formats.parts import Affine
from ..kaldi.errors import InputError
from ..kaldi.reader import Array
from ..kaldi.text import encode
from ..methods.evidence import Evidence
from ..methods.map import map_offsets
from ..methods.mllr import Mllr
from ..methods.regression import regressors_of

log = logging.getLogger(__name__)

BLOCK_BYTES = 1 << 26
_OVERALL_GAUSSIANS = 8000  # Plenty for one transform.


class Speaker(NamedTuple):
    """Offsets are in standard deviations. The large arrays are mapped from a scratch file."""

    gaussians: Array  # (G,)
    counts: Array  # (G,)
    observed: Array  # (G, D): offsets to the maximum-likelihood means
    own: Array  # (G, D): what MAP adds to MLLR
    classes: Array  # (M,)
    transforms: Array  # (C, D, D + 1)
    overall: Array  # (D, D + 1): one transform for all speech, on standardised means


def _fit(model: Model, stats: Statistics, mllr: Mllr, map_tau: float) -> Speaker | None:
    stats = mllr.usable(model, stats)
    evidence = Evidence(stats, Change.zero(model, stats.gaussians))
    if stats.frames < mllr.min_frames:
        return None
    (affine,) = mllr.estimate(evidence).parts
    assert isinstance(affine, Affine)
    regressors = regressors_of(model, stats.silence_phones)
    busiest = np.sort(np.argsort(-stats.counts, kind="stable")[:_OVERALL_GAUSSIANS])
    overall = mllr.solve(*regressors.normal_equations(evidence, busiest))
    moved = Change.zero(model, stats.gaussians)
    affine.apply(moved)
    own = map_offsets(Evidence(stats, moved), map_tau)
    arrays = (stats.gaussians, evidence.counts, evidence.residuals, own)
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
        scratch: IO[bytes],
    ) -> None:
        self.model, self.skipped = model, 0
        places = {}
        for key, stats in statistics:
            silence_phones = stats.silence_phones if silence_phones is None else silence_phones
            speaker = _fit(model, replace(stats, silence_phones=silence_phones), mllr, map_tau)
            if speaker is None:
                log.warning("Speaker %s has too little speech to learn from; skipped", key)
                self.skipped += 1
                continue
            places[key] = [_spool(scratch, values) for values in speaker]
        if silence_phones is None or not places:
            raise InputError("no training speaker has usable statistics")
        scratch.flush()
        data = np.asarray(np.memmap(scratch, np.uint8, "r"))
        self.keys = sorted(places, key=encode)
        self.speakers = [
            Speaker(*(np.ndarray(shape, dtype, data, at) for at, dtype, shape in places[key]))
            for key in self.keys
        ]
        self.regressors = regressors_of(model, silence_phones)
        self.occupancy = np.zeros(model.num_gaussians)
        for speaker in self.speakers:
            self.occupancy[speaker.gaussians] += speaker.counts
        self.shares = (self.occupancy / self.occupancy.sum()).astype(np.float32)

    def offset_blocks(self) -> Iterator[Array]:
        """The speakers' (rows, D, S) offsets, for one range of Gaussians after another."""
        model = self.model
        step = max(1, BLOCK_BYTES // (4 * model.dim * len(self.speakers)))
        for start in range(0, model.num_gaussians, step):
            gaussians = np.arange(start, min(start + step, model.num_gaussians))
            block = np.zeros((len(self.speakers), len(gaussians), model.dim), np.float32)
            for speaker, offsets in zip(self.speakers, block, strict=True):
                Affine(speaker.classes, speaker.transforms).apply(Change(model, gaussians, offsets))
                rows = slice(*np.searchsorted(speaker.gaussians, [start, start + step]))
                offsets[speaker.gaussians[rows] - start] += speaker.own[rows]
            yield block.transpose(1, 2, 0)

    def count_blocks(self) -> Iterator[Array]:
        """The (M, speakers) counts, for one range of speakers after another."""
        step = max(1, BLOCK_BYTES // (4 * self.model.num_gaussians))
        for start in range(0, len(self.speakers), step):
            speakers = self.speakers[start : start + step]
            block = np.zeros((len(speakers), self.model.num_gaussians), np.float32)
            for speaker, counts in zip(speakers, block, strict=True):
                counts[speaker.gaussians] = speaker.counts
            yield block.T


def _spool(scratch: IO[bytes], values: Array) -> tuple[int, np.dtype, tuple[int, ...]]:
    scratch.write(bytes(-scratch.tell() % 8))
    place = scratch.tell()
    scratch.write(np.ascontiguousarray(values).data)
    return place, values.dtype, values.shape
