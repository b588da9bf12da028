"""The margin of a transcript: how much better it fits its speech than that speech in a wrong order.

In a room even wrong words beat the background, and by how much depends on the utterance. The margin
takes four more searches, so it is measured only where the frame scores leave a doubt.
"""

from collections.abc import Iterator, Sequence
from statistics import fmean

import numpy as np

from ...asr.search.aligner import TranscriptGraph
from ...asr.search.decoder import Beam
from ...kaldi.arrays import Array
from .policy import POLICY
from .score import scale_of
from .search import ModelSearch


def _shuffled(features: Array, is_speech: Array) -> Iterator[Array]:
    """The speech in blocks, whose order is reversed. The pauses at its ends stay in place."""
    first, last = np.flatnonzero(is_speech)[[0, -1]]
    for blocks in POLICY.shuffles:
        parts = np.array_split(features[first : last + 1], blocks)[::-1]
        yield np.vstack([features[:first], *parts, features[last + 1 :]])


def margin_of(
    search: ModelSearch,
    features: Array,
    is_speech: Array,
    graph: TranscriptGraph | None,
    beams: Sequence[Beam],
) -> float:
    """A log-likelihood ratio for each frame of the (T,) mask `is_speech`, which must have some.

    The model of `search` must not have learnt from these (T, D) plain features.
    """
    unshuffled = search(features, graph, beams)
    rivals = (search(other, graph, beams) for other in _shuffled(features, is_speech))
    leads = [
        unshuffled.log_likelihood - rival.log_likelihood for rival in rivals if unshuffled and rival
    ]
    return scale_of(search.adapted.model) * fmean(leads or [0]) / int(is_speech.sum())
