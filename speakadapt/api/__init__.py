"""The public Python names. docs/python.md describes them."""

from ..align.result import Alignment, Interval
from ..kaldi.errors import InputError
from ..search.timing import Word
from .functions import (
    accumulate,
    adapt,
    apply,
    load_dictionary,
    load_model,
    make_profile,
    read_alignments,
    read_features,
    read_profiles,
    read_statistics,
    write_profiles,
)
from .objects import Speaker, System

__all__ = [
    "Alignment",
    "InputError",
    "Interval",
    "Speaker",
    "System",
    "Word",
    "accumulate",
    "adapt",
    "apply",
    "load_dictionary",
    "load_model",
    "make_profile",
    "read_alignments",
    "read_features",
    "read_profiles",
    "read_statistics",
    "write_profiles",
]
