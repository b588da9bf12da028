"""An experiment's feature pipeline: CMVN, then deltas or splicing with LDA, then a transform."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np

from . import mfa
from .arrays import Array
from .errors import InputError, located
from .matrix import read_matrix, single
from .streams import read_object
from .text import decode, parse_boolean, read_config, read_lines
from .transforms import transform

_MAX_CONTEXT = 1000


class Features(Protocol):
    """(T, D), which need not be in memory. An array will do."""

    def __len__(self) -> int: ...

    def __getitem__(self, frames: slice, /) -> Array: ...


def cmvn_statistics(features: Array) -> Array:
    """(2, D + 1), as from compute-cmvn-stats: sums and the count, then sums of squares."""
    stats = np.zeros((2, features.shape[1] + 1))
    stats[0] = np.r_[features.sum(axis=0, dtype=float), len(features)]
    stats[1, :-1] = np.square(features, dtype=float).sum(axis=0)
    return stats


def shifted_cmvn(stats: Array, before: Array, after: Array) -> Array:
    """A speaker's CMVN `stats`, updated for a change to their frames, such as denoising.

    `before` and `after` are the statistics of those frames. The mean and variance of `stats` change
    as theirs did, since a cmvn.scp may cover other frames too. If it does not, this is `after`.
    """

    def moments(sums: Array) -> tuple[Array, Array]:
        mean, square = sums[0, :-1] / sums[0, -1], sums[-1, :-1] / sums[0, -1]
        return mean, np.maximum(square - mean**2, 1e-20)

    (mean, variance), old, new = map(moments, (stats, before, after))
    mean, variance, moved = mean + new[0] - old[0], variance * new[1] / old[1], stats.astype(float)
    moved[:, :-1] = stats[0, -1] * np.array([mean, variance + mean**2])[: len(stats)]
    return moved


def _scale_and_offset(stats: Array, dim: int, norm_vars: bool, skip: tuple[int, ...]) -> Array:
    """(2, D): what apply-cmvn multiplies the features by, and what it then subtracts."""
    if stats.shape not in ((2, dim + 1), (1 + norm_vars, dim + 1)) or max(skip, default=0) >= dim:
        raise InputError(f"CMVN statistics of shape {stats.shape} for features of dimension {dim}")
    if not stats[0, dim] >= 1:
        raise InputError(f"the CMVN statistics count {stats[0, dim]:g} frames")
    mean, scale = stats[0, :dim] / stats[0, dim], np.ones(dim)
    if norm_vars:
        scale = np.maximum(stats[1, :dim] / stats[0, dim] - mean**2, 1e-20) ** -0.5
    mean[list(skip)], scale[list(skip)] = 0, 1
    return single(np.array([scale, mean * scale]))


def _windows(features: Array, left: int, right: int) -> Array:
    """(T, D) -> a (T, left + 1 + right, D) view of each frame's context. The edge frames repeat."""
    edges = features[:1].repeat(left, axis=0), features[-1:].repeat(right, axis=0)
    padded = np.ascontiguousarray(np.concatenate([edges[0], features, edges[1]]))
    shape = (len(features), left + 1 + right, features.shape[1])
    return np.ndarray(shape, padded.dtype, padded, strides=(padded.strides[0], *padded.strides))


def _rows(blocks: Array) -> Array:
    """(T, N, D) -> (T, N * D), even where T is 0."""
    return blocks.reshape(len(blocks), blocks.shape[1] * blocks.shape[2])


@cache
def _delta_taps(order: int, window: int) -> Array:
    """(order + 1, 2 * order * window + 1): each order's weights on the frames of the context."""
    slope, taps = np.arange(-window, window + 1.0), [np.ones(1)]
    for _ in range(order):
        taps.append(np.convolve(taps[-1], slope / (slope @ slope)))
    return single(np.array([np.pad(row, order * window - len(row) // 2) for row in taps]))


def add_deltas(features: Array, order: int, window: int) -> Array:
    return _rows(_delta_taps(order, window) @ _windows(features, order * window, order * window))


def _read_options(path: str, defaults: dict[str, str]) -> dict[str, str]:
    """As in Kaldi's programs, the files named by --config are read first."""
    lines = read_lines(path) if os.path.exists(path) else []
    words = [decode(word) for _, line in lines for word in line.split()]
    configs = [word for word in words if word.startswith("--config=")]
    with located(path):
        configured = [line for word in configs for line in read_config(word.partition("=")[2])]
    options = dict(defaults)
    for word in [*configured, *(word for word in words if word not in configs)]:
        name, _, value = word.partition("=")
        name = name.replace("_", "-")
        if name not in {*options, "--print-args", "--verbose"}:
            raise InputError(f"{path}: unsupported option {word}")
        options[name] = value
    return options


def _number(text: str, lowest: int = 0) -> int:
    if not (text.isascii() and text.isdigit() and lowest <= int(text[:9]) <= _MAX_CONTEXT):
        raise InputError(f"expected a number from {lowest} to {_MAX_CONTEXT}, found '{text}'")
    return int(text)


@dataclass(frozen=True)
class Pipeline:
    norm_means: bool
    norm_vars: bool
    skip_dims: tuple[int, ...]
    context: tuple[int, int]
    lda: Array | None
    delta_order: int
    delta_window: int
    truncate: int

    @classmethod
    def load(cls, folder: str) -> "Pipeline":
        """Of a Kaldi experiment, or of a model of the Montreal Forced Aligner."""
        files = {
            "cmvn_opts": {"--norm-means": "true", "--norm-vars": "false", "--skip-dims": ""},
            "splice_opts": {"--left-context": "4", "--right-context": "4"},
            "delta_opts": {"--delta-order": "2", "--delta-window": "2", "--truncate": "0"},
        }
        matrix, settings = os.path.join(folder, "final.mat"), None
        if (
            not os.path.exists(matrix)
            and (settings := mfa.read_feature_settings(folder)) is not None
        ):
            matrix = os.path.join(folder, "lda.mat")
            files["cmvn_opts"]["--norm-means"] = (
                "true" if settings.get("uses_cmvn", True) else "false"
            )
            if isinstance(ceps := settings.get("num_coefficients", 13), int):
                pitch = range(ceps, ceps + mfa.pitch_dim(settings))  # MFA's CMVN skips these.
                files["cmvn_opts"]["--skip-dims"] = ":".join(map(str, pitch))
        lda = read_object(matrix, read_matrix) if os.path.exists(matrix) else None
        if settings is not None and lda is not None:
            with located(mfa.meta_path(folder) or folder):
                left, right = mfa.splice_context(settings, lda.shape[1])
            files["splice_opts"] = {"--left-context": str(left), "--right-context": str(right)}
        options: dict[str, str] = {}
        for name, defaults in files.items():
            options |= _read_options(os.path.join(folder, name), defaults)
        with located(f"{folder}/*_opts"):
            pipeline = cls(
                parse_boolean(options["--norm-means"]),
                parse_boolean(options["--norm-vars"]),
                tuple(_number(dim) for dim in options["--skip-dims"].split(":") if dim),
                (_number(options["--left-context"]), _number(options["--right-context"])),
                lda,
                _number(options["--delta-order"]),
                _number(options["--delta-window"], 1),
                _number(options["--truncate"]),
            )
            if pipeline.norm_vars and not pipeline.norm_means:
                raise InputError("--norm-vars=true needs --norm-means=true")
        return pipeline

    @property
    def reach(self) -> int:
        """How many frames on either side a frame's features depend on."""
        return self.delta_order * self.delta_window if self.lda is None else max(self.context)

    def output_dim(self, raw_dim: int) -> int | None:
        """None if final.mat does not fit such features."""
        if self.lda is None:
            return min(raw_dim, self.truncate or raw_dim) * (self.delta_order + 1)
        spare = self.lda.shape[1] - raw_dim * (sum(self.context) + 1)
        return len(self.lda) if spare in (0, 1) else None

    def raw_dim(self, dim: int) -> int:
        """Of the raw features that give `dim` dimensions, or 0 if none do."""
        return next((size for size in range(1, 1000) if self.output_dim(size) == dim), 0)

    def offset_directions(self, dim: int) -> Array:
        """(dim, C): how an offset of each mean-normalised coefficient moves the output."""
        size = self.raw_dim(dim)
        raws = np.eye(size + 1, size)[:, None]  # One frame each. The last is zero.
        outputs = np.vstack([self(raw, None) for raw in raws])
        return np.delete(outputs[:-1] - outputs[-1], [d for d in self.skip_dims if d < size], 0).T

    def _after_cmvn(self, features: Array) -> Array:
        if self.lda is None:
            kept = features[:, : self.truncate or None]
            return add_deltas(kept, self.delta_order, self.delta_window)
        return transform(_rows(_windows(features, *self.context).copy()), self.lda)

    def with_cmvn(self, cmvn_stats: Array | None) -> Callable[[Array], Array]:
        """The pipeline of one speaker, from (T, C) raw features to the model's."""

        @cache
        def scale_and_offset(dim: int) -> Array:
            assert cmvn_stats is not None
            return _scale_and_offset(cmvn_stats, dim, self.norm_vars, self.skip_dims)

        def apply(raw: Array) -> Array:
            features = single(raw)
            if cmvn_stats is not None:
                scale, offset = scale_and_offset(raw.shape[1])
                features = (features * scale if self.norm_vars else features) - offset
            return self._after_cmvn(features)

        return apply

    def __call__(self, raw: Array, cmvn_stats: Array | None) -> Array:
        return self.with_cmvn(cmvn_stats)(raw)
