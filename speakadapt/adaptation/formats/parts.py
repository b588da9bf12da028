"""What every part of a profile can do. The kinds are in free_parts.py and dictionary_parts.py."""

from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ..gmm.model import Model
from .arrays import Schema, check_arrays
from .dictionary import Dictionary

Information = dict[str, Array | float]
KINDS: dict[str, type["Part"]] = {}


@dataclass(frozen=True, eq=False)
class Part:
    """A few arrays that stand for a change to the model."""

    kind: ClassVar[str]
    schema: ClassVar[Schema]
    adds: ClassVar[tuple[str, ...]] = ()  # The arrays that its effect is linear in.
    replaces: ClassVar[bool] = False  # Whether it undoes earlier parts.
    moves_weights: ClassVar[bool] = False  # And nothing else.

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            KINDS[cls.kind] = cls

    def arrays(self) -> dict[str, Array]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def plus(self, other: "Part") -> "Part | None":
        """One part with the effect of both, if there is a simple one."""
        mine, theirs = self.arrays(), other.arrays()
        if type(other) is not type(self) or not self.adds:
            return None
        if "rows" in mine:
            rows = mine["rows"] | theirs["rows"]
            values = np.zeros((rows.sum(), *mine["values"].shape[1:]), mine["values"].dtype)
            for arrays in (mine, theirs):
                values[arrays["rows"][rows]] += arrays["values"]
            return type(self)(**mine | {"rows": rows, "values": values})
        for name, values in mine.items():
            if values.shape != theirs[name].shape or not (
                name in self.adds or (values == theirs[name]).all()
            ):
                return None
        return type(self)(**mine | {name: mine[name] + theirs[name] for name in self.adds})

    def information(self, model: Model, dictionary: Dictionary | None) -> Information:
        """For each array that may be rounded: a frame's Fisher information on one of its entries.

        It is a number, or one for each column. All the model's Gaussians count as equally likely.
        """
        return {}

    def pruned(self) -> "Part | None":
        """The same change without its rows of zeros, or None if it changes nothing."""
        arrays = self.arrays()
        if "rows" in arrays and "values" in self.adds:
            kept = arrays["values"].any(axis=tuple(range(1, arrays["values"].ndim)))
            rows = arrays["rows"].copy()
            rows[rows] = kept
            arrays = {"rows": rows, "values": arrays["values"][kept]}
            return type(self)(**arrays) if kept.any() else None
        return self if not self.adds or any(arrays[name].any() for name in self.adds) else None

    def check(self, sizes: dict[str, int]) -> None:
        """A mask `rows` fixes the size G, and a mask `cells` the size E."""
        arrays = self.arrays()
        masks = {"G": "rows", "E": "cells"}
        counted = {size: int(arrays[m].sum()) for size, m in masks.items() if m in arrays}
        check_arrays(arrays, self.schema, sizes | counted)


def check_indices(indices: Array, size: int) -> None:
    if len(indices) and not 0 <= indices.min() <= indices.max() < size:
        raise InputError("corrupt: an index is out of range")
