"""The feature settings in a model of the Montreal Forced Aligner (MFA)."""

import json
import os
from pathlib import Path
from typing import Any

from ..kaldi.errors import InputError, located

META = "meta.json"
# MFA's name for each option of compute-mfcc-feats, and what MFA takes where a model does not say.
_MFCC_OPTIONS = {
    "use-energy": ("use_energy", False),
    "dither": ("dither", 0.0001),
    "energy-floor": ("energy_floor", 1.0),
    "num-ceps": ("num_coefficients", 13),
    "num-mel-bins": ("num_mel_bins", 23),
    "cepstral-lifter": ("cepstral_lifter", 22),
    "preemphasis-coefficient": ("preemphasis_coefficient", 0.97),
    "frame-shift": ("frame_shift", 10),
    "frame-length": ("frame_length", 25),
    "low-freq": ("low_frequency", 20),
    "high-freq": ("high_frequency", 7800),
    "sample-frequency": ("sample_frequency", 16000),
    "snip-edges": ("snip_edges", True),
    "allow-downsample": ("allow_downsample", True),
    "allow-upsample": ("allow_upsample", True),
}


def read_feature_settings(folder: str) -> dict[str, Any] | None:
    """The "features" of meta.json; None for a folder that is not MFA's."""
    if not os.path.exists(path := os.path.join(folder, META)):
        return None
    with located(path):
        try:
            meta = json.loads(Path(path).read_bytes())
        except (ValueError, RecursionError) as error:
            raise InputError(f"not JSON ({error})") from None
        features = meta.get("features", {}) if isinstance(meta, dict) else None
        if not isinstance(features, dict):
            raise InputError('expected an object, with its "features" as another')
    return features


def mfcc_options(features: dict[str, Any]) -> list[str]:
    """As the lines of a conf/mfcc.conf."""
    values = {name: features.get(*theirs) for name, theirs in _MFCC_OPTIONS.items()}
    return [f"--{name}={str(value).lower()}" for name, value in values.items()]


def splice_context(features: dict[str, Any], columns: int) -> tuple[int, int]:
    """The context that fits an LDA matrix. Published models' flags sometimes contradict theirs."""
    sides = (f"splice_{side}_context" for side in ("left", "right"))
    left, right, ceps = (
        *(features.get(side, 3) for side in sides),
        features.get("num_coefficients", 13),
    )
    if not all(isinstance(number, int) and number >= 0 for number in (left, right, ceps)):
        raise InputError("the splicing context and num_coefficients must be whole numbers")
    dims = [max(ceps, 1) + pitch for pitch in range(4)]  # Pitch adds up to three.
    dims = dims[1:] + dims[:1] if features.get("use_pitch") else dims
    for dim in dims:
        frames, spare = divmod(columns, dim)
        if spare <= 1 and frames == left + right + 1:
            return left, right
        if spare <= 1 and frames % 2:
            return frames // 2, frames // 2
    raise InputError(f"lda.mat has {columns} columns, which are no splicing of {ceps} MFCCs")
