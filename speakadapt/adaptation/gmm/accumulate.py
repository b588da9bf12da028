"""Labelled frames, their Gaussian posteriors, and the statistics that they give."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import NamedTuple

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...kaldi.sequences import Posterior
from ...native.gaussians import gaussian_posteriors, moments
from ...native.products import sum_rows
from .model import Model
from .statistics import Statistics

MIN_COUNT = 1e-5  # Below this a Gaussian counts as untouched: float32 posteriors are no finer.
_FLOOR = 1e-7  # Smaller posteriors are lost in float32 anyway.
_BATCH_FRAMES = 20000
_LARGEST = 1e6  # Far beyond any real feature; larger ones would overflow sums of squares.


class Frames(NamedTuple):
    """T weighted frames, each assigned to a pdf."""

    features: Array  # (T, D)
    pdfs: Array  # (T,)
    weights: Array  # (T,)

    @classmethod
    def join(cls, pieces: Iterable["Frames"]) -> "Frames":
        return cls(*(np.concatenate(field) for field in zip(*pieces, strict=True)))


@dataclass(frozen=True)
class Silence:
    """Phones whose frames count for `weight` each."""

    phones: tuple[int, ...] = ()
    weight: float = 0.0

    def id_weights(self, model: Model) -> Array:
        model.gaussians_of_phones(self.phones)  # Refuses phones that the model lacks.
        return np.where(np.isin(model.phone_of_id, self.phones), self.weight, 1).astype(np.float32)


def assign(model: Model, features: Array, posterior: Posterior, id_weights: Array) -> Frames:
    """An utterance's frames of non-zero weight; a frame repeats for each of its posteriors."""
    if not ((posterior.weights >= 0) & (posterior.weights < 1e6)).all():
        raise InputError("a posterior is negative, NaN or absurdly large")
    weights = posterior.weights * id_weights[posterior.ids]
    kept = weights.nonzero()[0]
    pdfs = model.pdf_of_id[posterior.ids[kept]]
    return Frames(features.take(posterior.frames[kept], axis=0), pdfs, weights[kept])


def batches(utterances: Iterable[Frames]) -> Iterator[Frames]:
    """Utterances joined into batches of bounded size."""
    held: list[Frames] = []
    length = 0
    for frames in utterances:
        held.append(frames)
        length += len(frames.pdfs)
        if length >= _BATCH_FRAMES:
            yield Frames.join(held)
            held, length = [], 0
    if length:
        yield Frames.join(held)


class GaussianPosteriors(NamedTuple):
    """N posteriors, each of one Gaussian at one row of some `Frames`."""

    rows: Array  # (N,)
    gaussians: Array  # (N,)
    values: Array  # (N,), times the frames' weights
    log_likelihoods: Array  # (T,): of each row under its pdf

    def mix(self, table: Array) -> Array:
        """(M, X) -> (T, X): each frame's sum of its Gaussians' rows, weighted by its posteriors."""
        return sum_rows(len(self.log_likelihoods), self.rows, table, self.gaussians, self.values)


def gaussian_posteriors_of(
    model: Model, frames: Frames, floor: float = _FLOOR
) -> GaussianPosteriors:
    """A Gaussian whose posterior for a frame is under `floor` gets none of it."""
    return GaussianPosteriors(*gaussian_posteriors(model.gmms, *frames, floor))


def statistics_of(
    model: Model, posteriors: GaussianPosteriors, features: Array, silence_phones: tuple[int, ...]
) -> Statistics:
    """Second-order statistics. The `features` need not be those that gave the posteriors."""
    assert features.shape == (len(posteriors.log_likelihoods), model.dim)
    counts, sums = moments(
        model.gmms, features, posteriors.rows, posteriors.gaussians, posteriors.values
    )
    gaussians = np.flatnonzero(counts >= MIN_COUNT)
    first, second = sums.take(gaussians, axis=0)[:, :, : model.dim].transpose(1, 0, 2)
    return Statistics(
        model.fingerprint,
        silence_phones,
        gaussians,
        counts[gaussians].astype(np.float32),
        first,
        second,
    )


class Accumulator:
    """Makes statistics for `model`, and keeps the totals of all that it has seen."""

    def __init__(self, model: Model, silence: Silence, second_order: bool) -> None:
        self._model, self._silence, self._second_order = model, silence, second_order
        self.frames = self.log_likelihood = 0.0

    def __call__(
        self, utterances: Iterable[Frames], aligning_model: Model | None = None
    ) -> Statistics:
        """`aligning_model`, an adapted copy of the model, decides the Gaussians' posteriors."""
        total = None
        for batch in batches(utterances):
            posteriors = gaussian_posteriors_of(aligning_model or self._model, batch)
            self.frames += float(batch.weights.sum(dtype=np.float64))
            self.log_likelihood += float(
                batch.weights @ posteriors.log_likelihoods.astype(np.float64)
            )
            stats = statistics_of(self._model, posteriors, batch.features, self._silence.phones)
            stats = stats if self._second_order else replace(stats, second=None)
            total = stats if total is None else total + stats
        if total is not None:
            return total
        nothing = np.zeros((0, self._model.dim), np.float32)
        arrays = (np.zeros(0, int), nothing[:, 0], nothing, nothing if self._second_order else None)
        return Statistics(self._model.fingerprint, self._silence.phones, *arrays)


def defect(features: Array) -> str | None:
    """Why an utterance's features cannot be used, if so."""
    if not len(features):
        return "no frames"
    if not -_LARGEST < features.min() <= features.max() < _LARGEST:
        return "NaN, infinity or a value beyond 1e6 in the features"
    return None


class Labels(Enum):
    """Where the frames' labels come from, and so how far they can be trusted."""

    TRANSCRIPT = "transcript"  # The forced alignment of enrolment speech.
    RECOGNISED = "recognised"  # A search of the same speech that the new model will search again.
    HELD_OUT = "held out"  # A decoding of other speech than the new model will decode.


class LabelledUtterance(NamedTuple):
    features: Array  # (T, D), before the speaker's transform.
    posterior: Posterior


def frames_of(model: Model, speech: Sequence[LabelledUtterance], silence: Silence) -> list[Frames]:
    weights = silence.id_weights(model)
    return [assign(model, *utterance, weights) for utterance in speech]
