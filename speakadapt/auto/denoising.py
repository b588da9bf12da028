"""The default's choice of what to remove from a speaker's recordings, without any search.

Cleaning changes the features' spread, so their likelihoods cannot be compared as they stand. Each
candidate is scored by a ratio instead: of a mixture that summarises the model, to one Gaussian that
is fitted to the same cleaned frames. Any linear Jacobian cancels in it.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache

import numpy as np

from ..formats.adapted import Models
from ..frontend.channel import Channel, Cleaner
from ..frontend.pipeline import Features, Pipeline, cmvn_statistics
from ..kaldi.gmm import Gmms
from ..kaldi.reader import Array
from ..native.gaussians import log_likelihoods
from ..search.filler import Filler
from .policy import POLICY

_EXCERPT = 500  # Frames.
_SILENCE = 0.2  # Its share of the mixture.


def _excerpts(raws: Sequence[Features]) -> list[Array]:
    """An even sample of the speech, in stretches that are long enough to show their noise."""
    parts = [
        (raw, slice(len(raw) * part // count, len(raw) * (part + 1) // count))
        for raw in raws
        for count in [-(-len(raw) // _EXCERPT)]
        for part in range(count)
    ]
    step = max(round(sum(map(len, raws)) / POLICY.channel_frames), 1)
    return [raw[frames] for raw, frames in parts[step // 2 :: step] or parts[:1]]


def _power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values**exponent) @ vectors.T


class Denoiser:
    def __init__(self, models: Models, pipeline: Pipeline, cleaner: Cleaner) -> None:
        self.clean, self._pipeline, model = cleaner, pipeline, models.plain_model
        speech = Filler(model, models.silence_phones).of(model)
        is_silence = model.gaussians_of_phones(models.silence_phones)[model.gmms.starts[:-1]]
        means, variances = (moment[is_silence] for moment in model.pdf_moments)
        sizes = model.sizes[is_silence]
        weights = np.r_[(1 - _SILENCE) * speech.weights, _SILENCE * sizes / max(sizes.sum(), 1)]
        weights /= weights.sum()
        variances = np.vstack([1 / speech.inv_vars, variances]).astype(float)
        means = np.vstack([speech.means_invvars / speech.inv_vars, means])
        self._mixture = Gmms(np.array([0, len(weights)]), weights, means / variances, 1 / variances)
        self._mean = weights @ means
        between = ((means - self._mean).T * weights) @ (means - self._mean)
        self._root = _power(between + np.diag(weights @ variances), 0.5)
        self._whitening = np.linalg.inv(self._root)

    def _evidence(self, raws: list[Array]) -> float:
        """The log-likelihood ratio of a frame, scaled to 40 dimensions, but for a constant.

        A transform will mend much of what is linear, so the frames first move part of the way to
        the model's mean and covariance.
        """
        joined = np.vstack(raws)
        cmvn = cmvn_statistics(joined) if self._pipeline.norm_means else None
        white = (self._pipeline(joined, cmvn)[::2] - self._mean) @ self._whitening
        (count, dim), offset = white.shape, white.mean(axis=0)
        centred = white - offset
        values, vectors = np.linalg.eigh(centred.T @ centred / count)
        # A prior of `dim` frames, of the same size, keeps the covariance of one word regular.
        values = (count * values + dim * values.mean()) / (count + dim) + 1e-6
        share = POLICY.channel_linear_share
        moved = centred @ (vectors * values ** (-share / 2)) @ vectors.T + (1 - share) * offset
        fit = log_likelihoods(self._mixture, moved @ self._root + self._mean).mean()
        return float(fit + (1 - share) * np.log(values).sum() / 2) * 40 / dim

    def choose(self, raws: Sequence[Features], known: Channel | None = None) -> Channel:
        """The `known` channel of the speaker's profile, or none, stays unless another leads it."""
        usual, sample = known or Channel(), _excerpts(raws)
        if not sample:
            return usual
        cost = POLICY.channel_cost * math.sqrt(1 + POLICY.channel_doubt / sum(map(len, sample)))

        @cache
        def evidence(channel: Channel) -> float:
            return self._evidence([self.clean(raw, channel) for raw in sample])

        best = max([Channel(), self._search(sample, evidence)], key=evidence)
        return best if evidence(best) > evidence(usual) + cost else usual

    def _search(self, sample: list[Array], evidence: Callable[[Channel], float]) -> Channel:
        """One coordinate at a time, from the gentlest cleaning. Clean speech ends with that."""

        def best_of(channels: Iterable[Channel]) -> Channel:
            return max(channels, key=evidence)

        def with_room(channel: Channel) -> Channel:
            times = self.clean.reverberation(sample, channel.noise_frames)
            return channel._replace(reverberation=times)

        gentlest = Channel(POLICY.channel_floors[0])
        best = best_of([gentlest, with_room(gentlest)])
        if evidence(best) < evidence(Channel()):
            return best
        best = best_of(best._replace(floor=floor) for floor in POLICY.channel_floors)
        noises = [Channel(best.floor), Channel(best.floor, POLICY.changing_noise_frames)]
        return best_of([*noises, *map(with_room, noises)])
