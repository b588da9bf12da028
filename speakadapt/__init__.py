"""Rapid speaker adaptation of Kaldi GMM-HMM systems. docs/python.md describes the API.

Only the names in `__all__` are public.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import (
        Alignment,
        Dictionary,
        EnrolmentReport,
        InputError,
        Interval,
        Model,
        Profile,
        Speaker,
        Statistics,
        System,
        Word,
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

__version__ = "1.0.0"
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


def __getattr__(name: str) -> Any:
    # On first use, so that a tool can set its threads before NumPy loads.
    if name not in __all__:
        raise AttributeError(f"module 'speakadapt' has no attribute '{name}'")
    from . import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
