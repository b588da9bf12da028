"""The speaker dictionary: how the training speakers differ, as memory-mapped arrays."""

import json
import math
import mmap
import os
import struct
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError, located
from ...kaldi.files_in_use import FILES_IN_USE
from ...kaldi.reader import BINARY_MARK, describe
from ...kaldi.record import kept_dictionary
from ...kaldi.streams import as_file, open_output
from ..gmm.fingerprint import Fingerprint
from ..gmm.model import Model
from .arrays import check_arrays
from .voices import TrainingVoices

MAGIC = b"speakadapt-dict\n"
VERSION = 2
TWIN = ".alimdl"  # Ends the name of the dictionary of a SAT system's other model.
# The names of the entries of the array `strengths`, which are part of the format.
STRENGTH_NAMES = ("residual", "voices", "bias", "eigenphones", "affine", "phones")
_ALIGNMENT = 64
_TYPES = {"f": "<f4", "b": "?", "u1": "u1", "u2": "<u2", "i1": "i1"}

# For each part, its arrays. M Gaussians, D dimensions, S speakers; docs/formats.md has the rest.
_ATOMS = {"eigenvoices": "f S K", "powers": "f A", "norms": "f A"}
_POOLING = {"support": "f M", "smoothing": "f U V"}
PARTS = {
    "speakers": {
        "classes": "u M",
        "affines": "f C D+1 D S",
        "own_sizes": "u M",
        "own_speakers": "u E",
        "own_values": "i E D",
        **_ATOMS,
    },
    "transforms": {"transforms": "f T D D+1"},
    "phones": {"phones": "f M N"},
    "weights": {"weights": "f M L"},
    "auto": {"strengths": "f R", **_POOLING},
}
_PARTS_BY_VERSION = {
    1: PARTS
    | {
        "speakers": {"offsets": "f M D S", **_ATOMS},
        "auto": {"features": "f M F", "broad": "b F", "strengths": "f R", **_POOLING},
    },
    2: PARTS | {"fmllr": {"fmllr_mean": "f D D+1", "fmllr_axes": "f B D D+1"}},
}


class Dictionary:
    """A speaker dictionary, from `load_dictionary`. Only the rows that are used are read."""

    def __init__(self, name: str, data: mmap.mmap) -> None:
        index, arrays = _read_index(data)
        self.name, self.arrays, self._data = name, arrays, data
        self._earlier: dict[str, Dictionary] = {}
        self.identity = str(index["identity"])
        self.fingerprint = Fingerprint.from_values(index["model"])
        self.speakers = [str(speaker) for speaker in index["speakers"]]
        self.sizes = sizes_of(self.fingerprint) | {"S": len(self.speakers)}
        self._parts = _PARTS_BY_VERSION[index["version"]]
        schema = {name: form for part in self._parts.values() for name, form in part.items()}
        check_arrays(arrays, schema | {"speech": "b M"}, self.sizes)
        atoms = self.sizes["S"] + self.sizes.get("K", 0)
        if "speech" not in arrays or self.sizes.get("A", atoms) != atoms:
            raise InputError("corrupt: its arrays do not fit each other")

    @classmethod
    def load(cls, path: str | os.PathLike[str], model: Model | None = None) -> "Dictionary":
        name = os.fspath(path)
        with located(name):
            data = _map(name)
            try:
                dictionary = cls(name, data)
            except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
                raise InputError(f"the dictionary's index is corrupt ({error})") from None
        if model is not None:
            model.check_owns(dictionary.fingerprint, f"the dictionary {name} was")
        return dictionary

    def or_earlier(self, identity: str) -> "Dictionary":
        """The dictionary of this identity: this one, or one that was kept when it was replaced."""
        if identity == self.identity:
            return self
        if identity not in self._earlier:
            path = kept_dictionary(Path(self.name).resolve(), identity)
            if not (identity.isalnum() and path.exists()):
                raise InputError(
                    f"the profile was made with another dictionary ({identity}) than {self.name} "
                    f"({self.identity}), and there is no {path.name} beside that"
                )
            self._earlier[identity] = Dictionary.load(path)
        return self._earlier[identity]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a copy. That of a SAT system's other model, if there is one, goes beside it."""
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"a dictionary is saved under a file's name, not {path!r}")
        with open_output(as_file(path)) as file:
            file.write(memoryview(self._data))
        if os.path.exists(self.name + TWIN):
            Dictionary.load(self.name + TWIN).save(os.fspath(path) + TWIN)

    @property
    def parts(self) -> list[str]:
        return [part for part, arrays in self._parts.items() if arrays.keys() <= self.arrays.keys()]

    def require(self, *parts: str) -> None:
        for part in parts:
            if part not in self.parts:
                raise InputError(f"{self.name} has no '{part}' part: add it to build-dict --parts")

    def __getitem__(self, name: str) -> Array:
        return self.arrays[name]

    @cached_property
    def voices(self) -> TrainingVoices:
        with located(self.name):
            return TrainingVoices(self.arrays)

    @cached_property
    def typical_gram(self) -> Array:
        """(S, S): the speakers' products, weighted by occupancy, for use as a preconditioner.

        Weighted eigenvoices are its axes. From those of a plain PCA it is an approximation.
        """
        size = len(self.speakers)
        axes = size * self["eigenvoices"].astype(np.float64) * self["powers"][size:]
        return axes @ axes.T

    @cached_property
    def phone_deviations(self) -> Array:
        """(N,): each phone coordinate's root mean square over the Gaussians of speech."""
        phones = self["phones"]
        squares = np.einsum("mn,mn->n", phones, phones, dtype=np.float64)
        return np.sqrt(np.where(squares > 0, squares / (squares[0] or 1), 1))

    @cached_property
    def strengths(self) -> dict[str, float]:
        """The prior precision of each kind of offset, by name."""
        values = self["strengths"]
        if "broad" in self.arrays:  # Version 1 has a strength for each column of its features.
            is_whole = len(values) == 2 + len(self["broad"]) and self["broad"].any()
            values = (
                np.r_[values[:4], values[2:][self["broad"]][-1], values[-1]]
                if is_whole
                else values[:0]
            )
        if len(values) != len(STRENGTH_NAMES):
            raise InputError(f"{self.name}: corrupt: its 'auto' arrays do not fit each other")
        if not (values > 0).all():
            raise InputError(f"{self.name}: corrupt: a prior's strength is not positive")
        return dict(zip(STRENGTH_NAMES, values.tolist(), strict=True))

    def release(self) -> None:
        """Take the pages that were read out of this process. They stay in the system's cache."""
        self._data.madvise(mmap.MADV_DONTNEED)


def sizes_of(fingerprint: Fingerprint) -> dict[str, int]:
    return {"M": fingerprint.num_gaussians, "D": fingerprint.dim, "D+1": fingerprint.dim + 1}


def _map(path: str) -> mmap.mmap:
    FILES_IN_USE.add_inputs([path])
    try:
        with open(path, "rb") as file:
            if not (start := file.read(256)).startswith(MAGIC):
                found = describe(start.removeprefix(BINARY_MARK))
                raise InputError(f"expected a dictionary, found {found}")
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except OSError as error:
        raise InputError(f"cannot map the dictionary: {error.strerror}") from None


def _read_index(data: mmap.mmap) -> tuple[dict[str, Any], dict[str, Array]]:
    end = len(data) - len(MAGIC) - 8
    if end < len(MAGIC) or data[end + 8 :] != MAGIC:
        raise InputError("the dictionary is truncated")
    start = max(end - struct.unpack("<Q", data[end : end + 8])[0], 0)
    index = json.loads(data[start : min(end, start + (1 << 28))])
    if index["version"] not in _PARTS_BY_VERSION:
        raise InputError(f"a dictionary of format version {index['version']}: upgrade speakadapt")
    arrays = {}
    for name, (kind, offset, shape) in index["arrays"].items():
        if min(shape) < 1:
            raise ValueError(f"{name} is empty")
        arrays[name] = np.frombuffer(data, _TYPES[kind], math.prod(shape), offset).reshape(shape)
    return index, arrays


class DictionaryWriter:
    """Writes arrays one after another, and then their index."""

    def __init__(self, stream: IO[bytes]) -> None:
        import hashlib

        self._stream, self._hash = stream, hashlib.sha256()
        self._position = 0
        self._arrays: dict[str, tuple[str, int, list[int]]] = {}
        self._write(MAGIC)

    def _write(self, data: bytes | memoryview) -> None:
        self._hash.update(data)
        self._position += self._stream.write(data)

    def add(self, name: str, values: Array) -> None:
        self._write(bytes(-self._position % _ALIGNMENT))
        kind = values.dtype.kind + str(values.itemsize) * (values.dtype.kind in "ui")
        self._arrays[name] = (kind, self._position, list(values.shape))
        self._write(np.ascontiguousarray(values, _TYPES[kind]).data)

    def finish(self, model: Model, speakers: list[str]) -> None:
        index = {
            "version": VERSION,
            "identity": self._hash.hexdigest()[:16],
            "model": model.fingerprint.values().tolist(),
            "speakers": speakers,
            "arrays": self._arrays,
        }
        text = json.dumps(index).encode()
        self._write(text + struct.pack("<Q", len(text)) + MAGIC)
