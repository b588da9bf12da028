"""Warning of a utt2spk whose labels are not real speakers."""

import logging
import os

import numpy as np

from ...adaptation.gmm.accumulate import defect
from ..frontend.data_features import DataFeatures

log = logging.getLogger(__name__)

_MANY_UTTERANCES = 100  # So many under a folder's only label are worth a word in any case.
_BLOCKS, _BLOCK_FRAMES = 8, 1200
# Of the blocks' means, in standard deviations of the frames. On our training data, one speaker in
# one session has 0.04 to 0.2, and several speakers have more.
_ONE_SPEAKERS_SPREAD = 0.21


def _spread(corpus: DataFeatures, keys: list[str]) -> float:
    """How far the features' means differ between evenly spaced blocks of utterances."""
    blocks, step = [], -(-len(keys) // _BLOCKS)
    pending: list[np.ndarray] = []
    for start in range(0, len(keys), step):
        for key in keys[start : start + step]:
            pending += [] if defect(raw := corpus.read(key)) else [raw]
            if sum(map(len, pending)) >= _BLOCK_FRAMES:
                blocks.append(np.vstack(pending))
                pending = []
                break
    if len(blocks) < 3:
        return 0.0
    between = np.var([block.mean(axis=0) for block in blocks], axis=0)
    return float(np.sqrt(np.mean(between / (np.vstack(blocks).var(axis=0) + 1e-20))))


def check_speaker_labels(corpus: DataFeatures) -> None:
    keys, folder = list(corpus.data.utt2spk), corpus.data.folder
    if os.path.exists(f"{folder}/utt2real"):  # make-trials chose these labels, by a protocol.
        return
    if len(corpus.speakers) == len(keys) > 1:
        log.warning(
            "%s/utt2spk gives each of its %d utterances a speaker of its own, so each is adapted "
            "to alone, which loses much of the gain: label each person's utterances alike",
            folder,
            len(keys),
        )
    elif len(corpus.speakers) == 1 and (
        len(keys) >= _MANY_UTTERANCES or _spread(corpus, keys) > _ONE_SPEAKERS_SPREAD
    ):
        log.warning(
            "%s/utt2spk gives all its %d utterances one speaker. If they are of several people or "
            "sessions, one profile for all loses much of the gain: give each a label of its own",
            folder,
            len(keys),
        )
