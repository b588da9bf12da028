"""Checking stored arrays against their declared types and shapes."""

from collections.abc import Mapping

from ...kaldi.errors import InputError
from ...kaldi.reader import Array

Schema = Mapping[str, str]  # name -> "<NumPy kind> <size name> ...", such as "f M D"


def check_arrays(arrays: Mapping[str, Array], schema: Schema, sizes: dict[str, int]) -> None:
    """Size names missing from `sizes` are added to it when first met."""
    for name, array in arrays.items():
        kind, *axes = schema.get(name, "unknown").split()
        fits = array.dtype.kind == kind and array.ndim == len(axes)
        lengths = zip(axes, array.shape, strict=False)
        if not fits or any(sizes.setdefault(axis, length) != length for axis, length in lengths):
            raise InputError(f"corrupt: {name} is {array.dtype.name} of the shape {array.shape}")
