"""Sharing aligned frames among each pdf's Gaussians, and summing statistics."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..kaldi.errors import InputError
from ..kaldi.reader import Array
from ..kaldi.sequences import Posterior
from .likelihood import expand, natural_parameters
from .model import Model
from .statistics import Statistics

MIN_COUNT = 1e-5  # Below this a Gaussian counts as untouched: float32 posteriors are no finer.
_BATCH_FRAMES = 20000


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
    model.check_ids(posterior.ids)
    if not ((posterior.weights >= 0) & (posterior.weights < 1e6)).all():
        raise InputError("a posterior is negative, NaN or absurdly large")
    weights = posterior.weights * id_weights[posterior.ids]
    kept = np.flatnonzero(weights)
    pdfs = model.pdf_of_id[posterior.ids[kept]]
    return Frames(features[posterior.frames[kept]], pdfs, weights[kept])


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


class Shares(NamedTuple):
    """Frames sorted by pdf, with each pdf's (frames, Gaussians) posteriors."""

    order: Array  # (T,): where each came from
    expanded: Array  # (T, 2D + 1): x, x ** 2, 1
    blocks: list[tuple[slice, slice, Array]]  # rows of `expanded`, Gaussians, posteriors
    log_likelihood: float


def share(model: Model, parameters: Array, frames: Frames) -> Shares:
    """One matrix product a pdf, and one softmax over all of them. Needs at least one frame."""
    order = np.argsort(frames.pdfs, kind="stable")
    pdfs, weights = frames.pdfs[order], frames.weights[order]
    expanded = expand(frames.features[order])
    widths = model.sizes[pdfs]
    cells = np.r_[0, np.cumsum(widths)]  # Frame t owns scores[cells[t]:cells[t + 1]].
    scores = np.empty(cells[-1], np.float32)
    edges = np.r_[0, np.flatnonzero(np.diff(pdfs)) + 1, len(pdfs)]
    firsts = edges[:-1]
    columns = (firsts, edges[1:], model.gmms.starts[pdfs[firsts]], widths[firsts], cells[firsts])
    blocks = []
    for start, end, gaussian, width, cell in zip(*(c.tolist() for c in columns), strict=True):
        rows, gaussians = slice(start, end), slice(gaussian, gaussian + width)
        block = scores[cell : cell + (end - start) * width].reshape(-1, width)
        expanded[rows].dot(parameters[gaussians].T, block)
        blocks.append((rows, gaussians, block))
    peaks = np.maximum.reduceat(scores, cells[:-1])
    scores -= np.repeat(peaks, widths)
    np.exp(np.maximum(scores, -50, out=scores), out=scores)  # The floor keeps clear of denormals.
    totals = np.add.reduceat(scores, cells[:-1])
    scores *= np.repeat(weights / totals, widths)
    log_likelihood = float(weights @ (peaks + np.log(totals)).astype(np.float64))
    return Shares(order, expanded, blocks, log_likelihood)


def moments(shares: Shares) -> tuple[Array, Array]:
    """The G Gaussians of the pdfs seen, and their (G, 2D + 1) sums of x, x ** 2 and 1."""
    starts = np.array([gaussians.start for _, gaussians, _ in shares.blocks])
    widths = np.array([block.shape[1] for _, _, block in shares.blocks])
    places = np.cumsum(widths) - widths
    sums = np.empty((widths.sum(), shares.expanded.shape[1]), np.float32)
    for (rows, _, block), place in zip(shares.blocks, places.tolist(), strict=True):
        block.T.dot(shares.expanded[rows], sums[place : place + block.shape[1]])
    return np.repeat(starts - places, widths) + np.arange(len(sums)), sums


class Accumulator:
    """Makes statistics for `model`, and keeps the totals of all that it has seen."""

    def __init__(self, model: Model, silence: Silence, second_order: bool) -> None:
        self._model, self._silence, self._second_order = model, silence, second_order
        self._parameters = natural_parameters(model.gmms)
        self.frames = self.log_likelihood = 0.0

    def __call__(self, utterances: Iterable[Frames], sharer: Model | None = None) -> Statistics:
        """`sharer`, an adapted copy of the model, decides the Gaussians' posteriors."""
        parameters = self._parameters if sharer is None else natural_parameters(sharer.gmms)
        total = None
        for batch in batches(utterances):
            shares = share(self._model, parameters, batch)
            self.frames += float(batch.weights.sum(dtype=np.float64))
            self.log_likelihood += shares.log_likelihood
            stats = self._centre(*moments(shares))
            total = stats if total is None else total + stats
        nothing = np.zeros((0, 2 * self._model.dim + 1), np.float32)
        return total or self._centre(np.zeros(0, int), nothing)

    def _centre(self, gaussians: Array, sums: Array) -> Statistics:
        model, dim = self._model, self._model.dim
        touched = np.flatnonzero(sums[:, -1] >= MIN_COUNT)
        gaussians, sums = gaussians[touched], sums.take(touched, axis=0)
        counts, means = sums[:, -1].copy(), model.means.take(gaussians, axis=0)
        first = sums[:, :dim] - counts[:, None] * means
        second = None
        if self._second_order:
            second = sums[:, dim:-1] - means * (sums[:, :dim] + first)
        return Statistics(model.fingerprint, self._silence.phones, gaussians, counts, first, second)
