"""Diagonal GMMs as Kaldi stores them: DiagGmm, AmDiagGmm and final.mdl."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from .arrays import Array, encode_integers
from .errors import InputError
from .matrix import encode_array, read_matrix, read_vector, single
from .reader import Reader, unexpected
from .transitions import TransitionModel, read_transitions

_BINARY_START = b"<DiagGMM> <GCONSTS> FV \x04"


@dataclass(frozen=True, eq=False)
class Gmms:
    """The M Gaussians of all pdfs, in float32. Pdf p owns rows `starts[p]:starts[p + 1]`."""

    starts: Array  # (P + 1,)
    weights: Array  # (M,)
    means_invvars: Array  # (M, D)
    inv_vars: Array  # (M, D)
    # Gmms with the same variances, whose work on them is reused.
    relative: "Gmms | None" = field(default=None, kw_only=True)

    @classmethod
    def of_single_gaussians(cls, means: Array, variances: Array) -> "Gmms":
        """P pdfs of one Gaussian each, from (P, D) means and variances."""
        return cls(
            np.arange(len(means) + 1), np.ones(len(means), "f4"), means / variances, 1 / variances
        )

    @cached_property
    def means(self) -> Array:
        return self.means_invvars / self.inv_vars

    @cached_property
    def log_normalisers(self) -> Array:
        """(M,): each Gaussian's log-density at its mean."""
        if self.relative is not None:
            return self.relative.log_normalisers
        halves = np.full(self.inv_vars.shape[1], 0.5, np.float32)
        logs = (np.log(self.inv_vars[rows] / np.float32(2 * np.pi)) for rows in self._blocks())
        return np.concatenate([block @ halves for block in logs])

    def _blocks(self) -> list[slice]:
        """Large models are worked on in pieces that fit a cache."""
        return [slice(start, start + 2048) for start in range(0, len(self.weights), 2048)]

    @cached_property
    def gconsts(self) -> Array:
        """(M,): each weighted Gaussian's log-density at the origin."""
        log_weights = np.log(np.maximum(self.weights, np.finfo(np.float32).tiny))
        pairs = ((self.means_invvars[rows], self.inv_vars[rows]) for rows in self._blocks())
        distances = np.concatenate([np.einsum("md,md->m", a, a / b) for a, b in pairs])
        return single(log_weights + self.log_normalisers - 0.5 * distances)

    def check(self) -> None:
        lows = [self.weights.min(), self.inv_vars.min(), self.means_invvars.min()]
        highs = [self.weights.max(), self.inv_vars.max(), self.means_invvars.max()]
        if not np.isfinite(lows + highs).all():
            raise InputError("the model holds NaN or infinity")
        if lows[0] < 0 or lows[1] <= 0:
            raise InputError("the model holds a negative weight or a variance that is not positive")
        # Far beyond any real model; within these limits no score overflows float32.
        if not 1e-12 <= lows[1] <= highs[1] <= 1e12:
            raise InputError("the model holds a variance outside 1e-12 to 1e12")
        blocks = self._blocks()
        far = ((abs(self.means_invvars[rows]) > 1e6 * self.inv_vars[rows]).any() for rows in blocks)
        if highs[0] > 1e6 or any(far):
            raise InputError("the model holds a weight or a mean beyond 1e6")


@lru_cache(maxsize=512)
def _binary_layout(size: int, dim: int) -> tuple[tuple[bytes, ...], struct.Struct]:
    """The fixed bytes around a binary DiagGmm's four arrays, and a parser for the whole."""
    vector = b"FV " + struct.pack("<bi", 4, size)
    matrix = b"FM " + struct.pack("<bibi", 4, size, 4, dim)
    marks = (
        b"<DiagGMM> <GCONSTS> " + vector,
        b"<WEIGHTS> " + vector,
        b"<MEANS_INVVARS> " + matrix,
        b"<INV_VARS> " + matrix,
        b"</DiagGMM> ",
    )
    sizes = (4 * size, 4 * size, 4 * size * dim, 4 * size * dim)
    fields = "".join(f"{len(mark)}s{n}s" for mark, n in zip(marks, sizes, strict=False))
    return marks, struct.Struct(f"{fields}{len(marks[4])}s")


def _read_gmm(reader: Reader, dim: int | None) -> tuple[bytes, ...]:
    """One DiagGmm's weights, means_invvars and inv_vars, as float32 bytes."""
    if reader.binary and dim and (start := reader.peek(28)).startswith(_BINARY_START):
        size = int.from_bytes(start[24:], "little")
        if 0 < size * dim < 1 << 22:  # The usual layout, in one step.
            marks, layout = _binary_layout(size, dim)
            data = reader.peek(layout.size)
            if len(data) == layout.size and (fields := layout.unpack(data))[::2] == marks:
                reader.take(layout.size)
                return fields[3::2]
    reader.expect(b"<DiagGMM>", b"<DiagGMMBegin>")
    if reader.expect(b"<WEIGHTS>", b"<GCONSTS>") == b"<GCONSTS>":
        read_vector(reader)  # Kaldi too computes them afresh.
        reader.expect(b"<WEIGHTS>")
    weights = read_vector(reader)
    matrices = []
    for token in (b"<MEANS_INVVARS>", b"<INV_VARS>"):
        reader.expect(token)
        matrices.append(read_matrix(reader))
    reader.expect(b"</DiagGMM>", b"<DiagGMMEnd>")
    shape = (len(weights), dim or matrices[0].shape[1])
    if not len(weights) or any(matrix.shape != shape for matrix in matrices):
        raise InputError(f"a GMM is empty, or its matrices are not of the shape {shape}")
    return tuple(single(values).tobytes() for values in (weights, *matrices))


def _stack(pdfs: Iterable[tuple[bytes, ...]], room: int = 0) -> Gmms:
    """`room` is a guess at each matrix's bytes, which spares a large model a second copy."""
    homes, ends = [np.empty(size, np.uint8) for size in (0, room, room)], [0, 0, 0]
    starts = [0]
    for pdf in pdfs:
        for number, data in enumerate(pdf):
            start, ends[number] = ends[number], ends[number] + len(data)
            if ends[number] > len(homes[number]):
                homes[number] = np.concatenate([homes[number], np.empty(ends[number], np.uint8)])
            homes[number].data[start : ends[number]] = data
        starts.append(ends[0] // 4)
    weights, *rest = (home[:end].view("<f4") for home, end in zip(homes, ends, strict=True))
    gmms = Gmms(np.array(starts), weights, *(values.reshape(len(weights), -1) for values in rest))
    gmms.check()
    return gmms


def read_gmms(reader: Reader, room: int = 0) -> Gmms:
    """An AmDiagGmm."""
    if not reader.binary:
        reader.skip_space()
    if reader.peek(11) != b"<DIMENSION>":
        raise unexpected(reader, "a diagonal GMM model")
    reader.token()
    dim = reader.count("dimensions")
    reader.expect(b"<NUMPDFS>")
    num_pdfs = reader.count("pdfs")
    if not dim or not num_pdfs:
        raise InputError("the model has no pdfs or no dimensions")
    return _stack((_read_gmm(reader, dim) for _ in range(num_pdfs)), room)


def read_model(reader: Reader) -> tuple[TransitionModel | None, Gmms]:
    """final.mdl, or a lone DiagGmm, which has no transition model."""
    reader.skip_space()
    if reader.peek(8) == b"<DiagGMM":
        return None, _stack([_read_gmm(reader, None)])
    if reader.peek(17) != b"<TransitionModel>":
        raise unexpected(reader, "a diagonal GMM model")
    transitions = read_transitions(reader)
    gmms = read_gmms(reader, min((reader.size or 0) // 2, 1 << 28))
    if transitions.tuples[:, 2:].max() >= len(gmms.starts) - 1:
        raise InputError("the transition model uses more pdfs than the model has")
    return transitions, gmms


@lru_cache(maxsize=1)
def _binary_frame(starts: tuple[int, ...], dim: int) -> tuple[list[Any], list[slice], list[slice]]:
    """The pdfs' fixed bytes, with a gap for each array; and their spans in vectors and matrices."""
    pieces: list[Any] = []
    for start, end in pairwise(starts):
        for mark in _binary_layout(end - start, dim)[0]:
            pieces += (mark, b"")
    spans = ([slice(start * n, end * n) for start, end in pairwise(starts)] for n in (1, dim))
    return pieces, next(spans), next(spans)


def encode_gmms(gmms: Gmms, binary: bool, lone: bool = False) -> bytes:
    """An AmDiagGmm; with `lone`, its only pdf as a DiagGmm."""
    dim, starts = gmms.inv_vars.shape[1], tuple(gmms.starts.tolist())
    head = [b"<DIMENSION> ", encode_integers([dim], binary)]
    head += [b"<NUMPDFS> ", encode_integers([len(starts) - 1], binary)]
    arrays = (gmms.gconsts, gmms.weights, gmms.means_invvars, gmms.inv_vars)
    body: list[Any] = []
    if binary:
        frame, *spans = _binary_frame(starts, dim)
        body += frame
        for number, values in enumerate(arrays):
            flat = np.ascontiguousarray(values, "<f4").ravel().data
            body[2 * number + 1 :: 10] = map(flat.__getitem__, spans[values.ndim - 1])
    else:
        tokens = (b"<DiagGMM> \n<GCONSTS> ", b"<WEIGHTS> ", b"<MEANS_INVVARS> ", b"<INV_VARS> ")
        for start, end in pairwise(starts):
            for token, values in zip(tokens, arrays, strict=True):
                body += (token, encode_array(values[start:end], False))
            body.append(b"</DiagGMM> \n")
    return b"".join(body if lone else head + body)
