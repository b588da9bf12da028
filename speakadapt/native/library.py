"""Loading the C library that suits this processor, and declaring its functions."""

import ctypes
import math
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..kaldi.errors import InputError
from . import build

Array = NDArray[Any]

LANES = 16  # As in vectors.h.
_OUT_OF_MEMORY, _NEGATIVE_CYCLE = -1, -2


def _open(instruction_set: str) -> ctypes.CDLL:
    """pip compiles an installed package. A checkout is compiled here, whenever it has changed."""
    name, package = build.library_name(instruction_set), Path(__file__).parent
    cache_home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folders = [package, Path(cache_home, "speakadapt")]
    if build.is_installed() and not (package / name).exists():
        raise build.BuildError(f"{package / name} is missing: install speakadapt again")
    folder = next((folder for folder in folders if os.path.exists(folder / name)), None)
    if folder is None:
        folder = folders[0 if os.access(package, os.W_OK) else 1]
        build.build(folder, [instruction_set])
    try:
        return ctypes.CDLL(str(folder / name))
    except OSError as error:
        raise build.BuildError(f"{error}: delete that file, or install speakadapt again") from None


def usable_instruction_sets() -> list[str]:
    """Those that this processor has, the widest last."""
    return list(build.INSTRUCTION_SETS)[: _open("portable").widest_instruction_set() + 1]


@cache
def _library() -> ctypes.CDLL:
    usable = usable_instruction_sets()
    wanted = os.environ.get("SPEAKADAPT_VECTORS") or usable[-1]
    if wanted not in usable:
        raise InputError(f"SPEAKADAPT_VECTORS={wanted}: this processor has {', '.join(usable)}")
    return _open(wanted)


def declare(name: str, *argument_types: Any) -> Callable[..., int]:
    """An exported function, which is looked up when it is first called."""

    @cache
    def function() -> Any:
        for kind in (getattr(kind, "_type_", None) for kind in argument_types):
            if isinstance(kind, type) and issubclass(kind, Struct):
                kind.check_size()
        return ctypes.CFUNCTYPE(ctypes.c_int64, *argument_types)((name, _library()))

    def call(*arguments: Any) -> int:
        status: int = function()(*arguments)
        if status == _OUT_OF_MEMORY:
            raise MemoryError
        if status == _NEGATIVE_CYCLE:
            raise InputError("the graph has a cycle of epsilon arcs whose cost is negative")
        return status

    return call


def array_of(dtype: DTypeLike) -> Any:
    """The type of an argument that must be a contiguous array of `dtype`."""
    return np.ctypeslib.ndpointer(np.dtype(dtype), flags=("C_CONTIGUOUS", "ALIGNED"))


def plain(values: Any, dtype: DTypeLike) -> Array:
    """`values` as C takes them; a copy only if they are of another type or layout."""
    return np.require(values, dtype, ("C_CONTIGUOUS", "ALIGNED"))


class Struct(ctypes.Structure):
    """A C struct whose pointers are given as arrays, which it keeps alive."""

    c_name: ClassVar[str]  # Its name in the C source, which exports its size.

    @classmethod
    def check_size(cls) -> None:
        size = ctypes.c_int64.in_dll(_library(), f"size_of_{cls.c_name}").value
        if size != ctypes.sizeof(cls):
            raise build.BuildError(
                f"the struct {cls.c_name} has {size} bytes in C and {ctypes.sizeof(cls)} in Python"
            )

    def __init__(self, *values: Any) -> None:
        self._arrays = values
        super().__init__(*(v.ctypes.data if isinstance(v, np.ndarray) else v for v in values))


def check_indices(indices: Array, size: int) -> None:
    if indices.size and not 0 <= indices.min() <= indices.max() < size:
        raise IndexError(f"an index is outside 0 to {size - 1}")


def check_shape(values: Array, *shape: int) -> None:
    if values.shape != shape:
        raise ValueError(f"expected an array of the shape {shape}, found {values.shape}")


def padded(size: int) -> int:
    """The length of a row of `size` floats that C may write whole vectors to."""
    return -(-size // LANES) * LANES


def aligned_zeros(*shape: int) -> Array:
    """float32 zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + LANES, np.float32)
    start = -spare.ctypes.data // 4 % LANES
    return spare[start : start + size].reshape(shape)
