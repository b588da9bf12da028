"""The public Python names, which docs/python.md describes. `speakadapt` exports them."""

from ..adaptation.formats.dictionary import Dictionary
from ..adaptation.formats.profile import Profile
from ..adaptation.gmm.model import Model
from ..adaptation.gmm.statistics import Statistics
from ..asr.search.timing import Interval
from ..kaldi.errors import InputError
from ..multipass.alignment.result import Alignment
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
    write_statistics,
)
from .objects import EnrolmentReport, Speaker, System, Word

__all__ = [
    "Alignment",
    "Dictionary",
    "EnrolmentReport",
    "InputError",
    "Interval",
    "Model",
    "Profile",
    "Speaker",
    "Statistics",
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
    "write_statistics",
]
