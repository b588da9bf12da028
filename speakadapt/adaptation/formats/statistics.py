"""Statistics as a plain Kaldi matrix."""

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...kaldi.matrix import encode_array, read_matrix, single
from ...kaldi.reader import Reader, unexpected
from ...kaldi.transforms import is_singular
from ..gmm.denoising import Denoising
from ..gmm.fingerprint import NUM_VALUES, Fingerprint
from ..gmm.statistics import Normalisation, Statistics

MAGIC = 5741751  # Seven digits, so that Kaldi's text form keeps it.
VERSION = 2  # Version 1 does not record the features' transform and denoising.
_FIXED_HEADER = 3 + NUM_VALUES
_LARGEST = 1e18  # Products of two values must fit float32.
_MISSHAPEN = "the statistics' header does not fit their shape"
_COMPRESSED = (
    "the statistics have been destroyed by compression, as by copy-feats --compress: make them "
    "again with acc-stats"
)


def encode_statistics(stats: Statistics, binary: bool) -> bytes:
    dim, phones = stats.fingerprint.dim, stats.silence_phones
    version = VERSION if stats.normalisation else 1
    header = [MAGIC, version, *stats.fingerprint.values(), len(phones), *phones]
    if stats.normalisation:
        transform, denoising = stats.normalisation
        for values in (transform, denoising and denoising.values()):
            header += [0] if values is None else [values.size, *values.ravel().tolist()]
    width = 2 + dim * (1 if stats.second is None else 2)
    header_rows = -(-len(header) // width)
    matrix = np.empty((header_rows + len(stats.gaussians), width), np.float32)
    matrix[:header_rows] = 0
    matrix.ravel()[: len(header)] = header
    body = matrix[header_rows:]
    body[:, 0], body[:, 1], body[:, 2 : 2 + dim] = stats.gaussians, stats.counts, stats.first
    if stats.second is not None:
        body[:, 2 + dim :] = stats.second
    return encode_array(matrix, binary)


def is_statistics(matrix: Array) -> bool:
    return matrix.size >= _FIXED_HEADER and bool(matrix.flat[0] == MAGIC)


def _read_header(flat: Array, version: int) -> tuple[list[Array], int]:
    """The silence phones and, from version 2, the transform and the denoising; and their end."""
    lists, end = [], _FIXED_HEADER - 1
    for _ in range(1 if version == 1 else 3):
        if not (end < len(flat) and 0 <= flat[end] < len(flat) - end):
            raise InputError(_MISSHAPEN)
        lists.append(flat[end + 1 : end + 1 + int(flat[end])])
        end += 1 + len(lists[-1])
    return lists, end


def _normalisation(transform: Array, denoising: Array, dim: int) -> Normalisation:
    if len(transform) not in (0, dim * (dim + 1)):
        raise InputError(_MISSHAPEN)
    matrix = transform.reshape(dim, dim + 1).copy() if len(transform) else None
    if matrix is not None and is_singular(matrix):
        raise InputError("the statistics are corrupt: their transform is singular")
    return Normalisation(matrix, Denoising.from_values(denoising) if len(denoising) else None)


def statistics_of_matrix(matrix: Array) -> Statistics:
    flat, width = single(matrix).ravel(), matrix.shape[-1]
    if len(flat) < _FIXED_HEADER or abs(flat[0] - MAGIC) > 1e-3 * MAGIC:
        raise InputError(
            "expected statistics from acc-stats, found another matrix, such as features or a "
            "transform"
        )
    if flat[0] != MAGIC or flat[1] not in range(1, 100) or flat[2] not in range(1, 1 << 16):
        raise InputError(_COMPRESSED)
    if flat[1] > VERSION:
        raise InputError(f"statistics of format version {flat[1]:g}: upgrade speakadapt")
    if not -_LARGEST < flat.min() <= flat.max() < _LARGEST:
        raise InputError("the statistics hold NaN, infinity or an absurd value")
    fingerprint = Fingerprint.from_values(flat[2 : 2 + NUM_VALUES])
    dim, ((phones, *recorded), end) = fingerprint.dim, _read_header(flat, int(flat[1]))
    if width not in (2 + dim, 2 + 2 * dim):
        raise InputError(_MISSHAPEN)
    body = flat.reshape(-1, width)[-(-end // width) :]
    gaussians, counts = body[:, 0].astype(np.int64), body[:, 1].copy()
    bounded = np.r_[-1, gaussians, fingerprint.num_gaussians]
    if (np.diff(bounded) <= 0).any() or (gaussians != body[:, 0]).any() or (counts <= 0).any():
        raise InputError("the statistics are corrupt: bad Gaussian numbers or counts")
    return Statistics(
        fingerprint,
        tuple(map(int, phones)),
        gaussians,
        counts,
        body[:, 2 : 2 + dim],
        body[:, 2 + dim :] if width > 2 + dim else None,
        _normalisation(recorded[0], recorded[1], dim) if recorded else None,
    )


def read_statistics(reader: Reader) -> Statistics:
    if reader.peek(16).lstrip()[:2].rstrip() not in (b"FM", b"DM", b"CM", b"["):
        raise unexpected(reader, "statistics")
    return statistics_of_matrix(read_matrix(reader))
