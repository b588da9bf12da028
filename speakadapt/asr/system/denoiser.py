"""Choosing how to denoise a speaker's recordings, without decoding them.

Denoising changes the features' spread, so their likelihoods cannot be compared as they stand. Each
candidate is scored by a ratio instead: of a mixture that summarises the model, to one Gaussian that
is fitted to the same denoised frames. Any linear Jacobian cancels in it.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache

import numpy as np

from ...adaptation.auto.policy import POLICY
from ...adaptation.formats.adapted import Models
from ...adaptation.gmm.denoising import Denoising
from ...kaldi.arrays import Array
from ...kaldi.gmm import Gmms
from ...kaldi.pipeline import Features, cmvn_statistics
from ...native.gaussians import log_likelihoods
from ..frontend.front_end import FrontEnd
from ..search.filler import Filler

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
    step = max(round(sum(map(len, raws)) / POLICY.denoising_frames), 1)
    return [raw[frames] for raw, frames in parts[step // 2 :: step] or parts[:1]]


def _power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values**exponent) @ vectors.T


class DenoisingChooser:
    def __init__(self, models: Models, front_end: FrontEnd) -> None:
        self._suppress, self._pipeline = front_end.suppressor, front_end.pipeline
        model = models.plain_model
        speech = Filler(model, models.silence_phones).of(model)
        is_silence = model.pdfs_of_phones(models.silence_phones)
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

    def _likelihood_ratio(self, raws: list[Array]) -> float:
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
        share = POLICY.denoising_linear_share
        moved = centred @ (vectors * values ** (-share / 2)) @ vectors.T + (1 - share) * offset
        fit = log_likelihoods(self._mixture, moved @ self._root + self._mean).mean()
        return float(fit + (1 - share) * np.log(values).sum() / 2) * 40 / dim

    def choose(self, raws: Sequence[Features], known: Denoising | None = None) -> Denoising:
        """The `known` denoising of their profile, or none, stays unless another is better."""
        usual, sample = known or Denoising(), _excerpts(raws)
        if not sample:
            return usual
        cost = POLICY.denoising_cost * math.sqrt(1 + POLICY.denoising_doubt / sum(map(len, sample)))

        @cache
        def fit_of(denoising: Denoising) -> float:
            return self._likelihood_ratio([self._suppress(raw, denoising) for raw in sample])

        best = max([Denoising(), self._search(sample, fit_of)], key=fit_of)
        return best if fit_of(best) > fit_of(usual) + cost else usual

    def _search(self, sample: list[Array], fit_of: Callable[[Denoising], float]) -> Denoising:
        """One coordinate at a time, from the gentlest denoising. Clean speech ends with that."""

        def best_of(candidates: Iterable[Denoising]) -> Denoising:
            return max(candidates, key=fit_of)

        def with_room(denoising: Denoising) -> Denoising:
            times = self._suppress.reverberation(sample, denoising.noise_frames)
            return denoising._replace(reverberation=times)

        gentlest = Denoising(POLICY.denoising_floors[0])
        best = best_of([gentlest, with_room(gentlest)])
        if fit_of(best) < fit_of(Denoising()):
            return best
        best = best_of(best._replace(floor=floor) for floor in POLICY.denoising_floors)
        noises = [Denoising(best.floor), Denoising(best.floor, POLICY.changing_noise_frames)]
        return best_of([*noises, *map(with_room, noises)])
