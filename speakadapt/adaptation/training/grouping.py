"""Bounding a dictionary: many training speakers are pooled into groups of similar voices."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import reduce
from operator import add
from typing import IO

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.text import encode
from ...solvers.clustering import split_tree
from ..auto.structure import SPEECH, structure_of
from ..gmm.model import Model
from ..gmm.statistics import Statistics

log = logging.getLogger(__name__)

_GROUP_FRAMES = 2000  # A voice needs about this much speech.


class Spool:
    """Arrays kept in a scratch file, and mapped from it."""

    def __init__(self, scratch: IO[bytes]) -> None:
        self._scratch = scratch

    def put(self, arrays: Iterable[Array]) -> list[tuple[int, np.dtype, tuple[int, ...]]]:
        places = []
        for values in arrays:
            self._scratch.write(bytes(8 - self._scratch.tell() % 8))
            places.append((self._scratch.tell(), values.dtype, values.shape))
            self._scratch.write(values.tobytes())
        return places

    def get(self, *entries: list[tuple[int, np.dtype, tuple[int, ...]]]) -> list[list[Array]]:
        self._scratch.flush()
        data = np.asarray(np.memmap(self._scratch, np.uint8, "r"))
        return [[np.ndarray(shape, kind, data, at) for at, kind, shape in e] for e in entries]


def _sketch(model: Model, stats: Statistics) -> Array:
    """The direction of the speaker's linear transform, which says what kind of voice it is."""
    inputs = structure_of(model, stats.silence_phones).inputs(stats.gaussians, SPEECH)
    pulls = (
        stats.first
        * np.sqrt(model.gmms.inv_vars[stats.gaussians])
        / (1 + stats.counts[:, None] / 10)
    )
    sketch = (pulls.T @ inputs).ravel()
    return sketch / (np.linalg.norm(sketch) or 1)


def grouped_speakers(
    most: int, model: Model, statistics: Iterable[tuple[str, Statistics]], spool: Spool
) -> Iterator[tuple[str, Statistics]]:
    """The speakers in key order or, if there are over `most`, groups named after their first."""
    places, template = {}, None
    for key, template in statistics:
        places[key] = spool.put((template.gaussians, template.counts, template.first))
    if template is None:
        return
    keys = sorted(places, key=encode)
    speakers = [
        replace(template, gaussians=gaussians, counts=counts, first=first, second=None)
        for gaussians, counts, first in spool.get(*(places[key] for key in keys))
    ]
    if len(keys) <= most:
        yield from zip(keys, speakers, strict=True)
        return
    count = int(np.clip(sum(stats.frames for stats in speakers) // _GROUP_FRAMES, 1, most))
    sketches = np.array([_sketch(model, stats) for stats in speakers], np.float32)
    leaves = split_tree(sketches, count).leaf_of_point
    firsts = np.sort(np.unique(leaves, return_index=True)[1])
    log.warning(
        "Pooling %d speakers into %d groups of like voices: see --max-speakers",
        len(keys),
        len(firsts),
    )
    for first in firsts:
        members = np.flatnonzero(leaves == leaves[first])
        total = reduce(add, (speakers[member] for member in members))
        name = keys[first] + (f"+{len(members) - 1}" if len(members) > 1 else "")
        yield name, replace(total, counts=total.counts.astype("f4"), first=total.first.astype("f4"))
