"""Statistics as a plain Kaldi matrix."""

import numpy as np

from ...kaldi.errors import InputError
from ...kaldi.matrix import encode_array, read_matrix, single
from ...kaldi.reader import Array, Reader, unexpected
from ..gmm.fingerprint import NUM_VALUES, Fingerprint
from ..gmm.statistics import Statistics

MAGIC = 5741751  # Seven digits, so that Kaldi's text form keeps it.
VERSION = 1
_FIXED_HEADER = 3 + NUM_VALUES
_LARGEST = 1e18  # Products of two values must fit float32.


def encode_statistics(stats: Statistics, binary: bool) -> bytes:
    dim, phones = stats.fingerprint.dim, stats.silence_phones
    header = [MAGIC, VERSION, *stats.fingerprint.values(), len(phones), *phones]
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


def statistics_of_matrix(matrix: Array) -> Statistics:
    if not is_statistics(matrix):
        raise InputError(
            "expected statistics from acc-stats, found another matrix (features, a transform, "
            "or statistics spoilt by compression)"
        )
    matrix = single(matrix)
    flat, width = matrix.ravel(), matrix.shape[1]
    if flat[1] != VERSION:
        raise InputError(f"statistics of format version {flat[1]:g}: upgrade speakadapt")
    if not -_LARGEST < flat.min() <= flat.max() < _LARGEST:
        raise InputError("the statistics hold NaN, infinity or an absurd value")
    fingerprint = Fingerprint.from_values(flat[2 : 2 + NUM_VALUES])
    dim, end = fingerprint.dim, _FIXED_HEADER + int(flat[_FIXED_HEADER - 1])
    if width not in (2 + dim, 2 + 2 * dim) or not _FIXED_HEADER <= end <= len(flat):
        raise InputError("the statistics' header does not fit their shape")
    body = matrix[-(-end // width) :]
    gaussians, counts = body[:, 0].astype(np.int64), body[:, 1].copy()
    bounded = np.r_[-1, gaussians, fingerprint.num_gaussians]
    if (np.diff(bounded) <= 0).any() or (gaussians != body[:, 0]).any() or (counts <= 0).any():
        raise InputError("the statistics are corrupt: bad Gaussian numbers or counts")
    phones = tuple(int(phone) for phone in flat[_FIXED_HEADER:end])
    second = body[:, 2 + dim :] if width > 2 + dim else None
    return Statistics(fingerprint, phones, gaussians, counts, body[:, 2 : 2 + dim], second)


def read_statistics(reader: Reader) -> Statistics:
    if reader.peek(16).lstrip()[:2].rstrip() not in (b"FM", b"DM", b"CM", b"["):
        raise unexpected(reader, "statistics")
    return statistics_of_matrix(read_matrix(reader))
