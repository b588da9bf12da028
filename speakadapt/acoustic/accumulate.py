"""Sharing aligned frames among each pdf's Gaussians, and summing statistics."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..kaldi.errors import InputError
from ..kaldi.gmm import Gmms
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


class Shares(NamedTuple):
    """Frames sorted by pdf. The lists have an item for each pdf seen."""

    order: Array  # (T,): where each frame came from
    pdfs: Array
    inputs: list[Array]  # (frames, 2D + 1): x, x ** 2, 1
    posteriors: list[Array]  # (frames, Gaussians)
    log_likelihood: float


def parameters_by_pdf(gmms: Gmms) -> list[Array]:
    """Each pdf's (2D + 1, Gaussians) natural parameters."""
    parameters = natural_parameters(gmms)
    return [parameters[start:end].T for start, end in pairwise(gmms.starts.tolist())]


def share(model: Model, parameters: list[Array], frames: Frames) -> Shares:
    """One matrix product a pdf, and one softmax over all of them. Needs at least one frame."""
    narrow = frames.pdfs.astype(np.min_scalar_type(model.num_pdfs))  # 16 bits get a radix sort.
    order = np.argsort(narrow, kind="stable")
    pdfs, weights = frames.pdfs[order], frames.weights[order]
    expanded = expand(frames.features.take(order, axis=0))
    widths = model.sizes[pdfs]
    cells = np.r_[0, np.cumsum(widths)]  # Frame t owns scores[cells[t]:cells[t + 1]].
    scores = np.empty(cells[-1], np.float32)
    edges = np.r_[0, np.flatnonzero(np.diff(pdfs)) + 1, len(pdfs)]
    seen = pdfs[edges[:-1]]
    inputs = [expanded[start:end] for start, end in pairwise(edges.tolist())]
    spans = zip(pairwise(cells[edges].tolist()), model.sizes[seen].tolist(), strict=True)
    blocks = [scores[start:end].reshape(-1, width) for (start, end), width in spans]
    for rows, pdf, block in zip(inputs, seen.tolist(), blocks, strict=True):
        rows.dot(parameters[pdf], block)
    peaks = np.maximum.reduceat(scores, cells[:-1])
    scores -= np.repeat(peaks, widths)
    np.exp(np.maximum(scores, -50, out=scores), out=scores)  # The floor keeps clear of denormals.
    totals = np.add.reduceat(scores, cells[:-1])
    scores *= np.repeat(weights / totals, widths)
    log_likelihood = float(weights @ (peaks + np.log(totals)).astype(np.float64))
    return Shares(order, seen, inputs, blocks, log_likelihood)


def moments(model: Model, shares: Shares) -> tuple[Array, Array]:
    """The G Gaussians of the pdfs seen, and their (G, 2D + 1) sums of x, x ** 2 and 1."""
    widths = model.sizes[shares.pdfs]
    places = np.r_[0, np.cumsum(widths)]
    sums = np.empty((places[-1], 2 * model.dim + 1), np.float32)
    spans = pairwise(places.tolist())
    for rows, block, (start, end) in zip(shares.inputs, shares.posteriors, spans, strict=True):
        block.T.dot(rows, sums[start:end])
    shifts = model.gmms.starts[shares.pdfs] - places[:-1]
    return np.repeat(shifts, widths) + np.arange(len(sums)), sums


class Accumulator:
    """Makes statistics for `model`, and keeps the totals of all that it has seen."""

    def __init__(self, model: Model, silence: Silence, second_order: bool) -> None:
        self._model, self._silence, self._second_order = model, silence, second_order
        self._parameters = parameters_by_pdf(model.gmms)
        self.frames = self.log_likelihood = 0.0

    def __call__(self, utterances: Iterable[Frames], sharer: Model | None = None) -> Statistics:
        """`sharer`, an adapted copy of the model, decides the Gaussians' posteriors."""
        parameters = self._parameters if sharer is None else parameters_by_pdf(sharer.gmms)
        total = None
        for batch in batches(utterances):
            shares = share(self._model, parameters, batch)
            self.frames += float(batch.weights.sum(dtype=np.float64))
            self.log_likelihood += shares.log_likelihood
            stats = self._centre(*moments(self._model, shares))
            total = stats if total is None else total + stats
        nothing = np.zeros((0, 2 * self._model.dim + 1), np.float32)
        return total or self._centre(np.zeros(0, int), nothing)

    def _centre(self, gaussians: Array, sums: Array) -> Statistics:
        model, dim = self._model, self._model.dim
        touched = np.flatnonzero(sums[:, -1] >= MIN_COUNT)
        gaussians, counts, linear = gaussians[touched], sums[touched, -1], sums[touched, :dim]
        means = model.means.take(gaussians, axis=0)
        first = linear - counts[:, None] * means
        second = sums[touched, dim:-1] - means * (linear + first) if self._second_order else None
        return Statistics(model.fingerprint, self._silence.phones, gaussians, counts, first, second)
