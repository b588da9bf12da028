"""The feature settings in a model of the Montreal Forced Aligner (MFA)."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .errors import InputError, located

META_FILES = ("meta.json", "meta.yaml")
# MFA's name for each option of compute-mfcc-feats, and what MFA takes where a model does not say.
_MFCC_OPTIONS = {
    "use-energy": ("use_energy", False),
    "dither": ("dither", 0.0001),
    "energy-floor": ("energy_floor", 1.0),
    "num-ceps": ("num_coefficients", 13),
    "num-mel-bins": ("num_mel_bins", 23),
    "raw-energy": ("raw_energy", True),
    "cepstral-lifter": ("cepstral_lifter", 22),
    "preemphasis-coefficient": ("preemphasis_coefficient", 0.97),
    "frame-shift": ("frame_shift", 10),
    "frame-length": ("frame_length", 25),
    "low-freq": ("low_frequency", 20),
    "high-freq": ("high_frequency", 7800),
    "sample-frequency": ("sample_frequency", 16000),
    "snip-edges": ("snip_edges", False),
    "allow-downsample": ("allow_downsample", True),
    "allow-upsample": ("allow_upsample", True),
}


_PITCH_OPTIONS = {
    "sample-frequency": ("sample_frequency", 16000),
    "frame-shift": ("frame_shift", 10),
    "frame-length": ("frame_length", 25),
    "snip-edges": ("snip_edges", False),
    "min-f0": ("min_f0", 50),
    "max-f0": ("max_f0", 800),
    "penalty-factor": ("penalty_factor", 0.1),
    "delta-pitch": ("delta_pitch", 0.005),
    "add-pov-feature": ("use_voicing", True),
    "add-delta-pitch": ("use_delta_pitch", False),
    "add-normalized-log-pitch": ("normalize_pitch", True),
}


def meta_path(folder: str) -> str | None:
    return next(filter(os.path.exists, (os.path.join(folder, name) for name in META_FILES)), None)


def read_meta(folder: str) -> dict[str, Any] | None:
    """meta.json, or an older model's meta.yaml. None for a folder that is not MFA's."""
    if (path := meta_path(folder)) is None:
        return None
    with located(path):
        meta = (_parse_json if path.endswith(".json") else _parse_yaml)(Path(path).read_bytes())
        if isinstance(meta, dict) and meta.get("features") in (None, "mfcc+deltas"):  # MFA 1.0's.
            meta["features"] = {"snip_edges": True}
        if not (isinstance(meta, dict) and isinstance(features := meta["features"], dict)):
            raise InputError('expected an object, with its "features" as another')
    features["use_pitch"] = features.get("pitch", features.get("use_pitch", False))
    if str(meta.get("version", "3")) < "2.0.6":  # MFA compares versions as text.
        features["use_delta_pitch"] = True
    return meta


def _parse_json(data: bytes) -> Any:
    try:
        return json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not JSON ({error})") from None


def _parse_yaml(data: bytes) -> Any:
    import yaml

    class Loader(yaml.SafeLoader):
        """Old models hold Python's tuples and sets, which are read as lists. Nothing is run."""

    def as_list(loader: yaml.SafeLoader, _: str, node: yaml.Node) -> Any:
        return loader.construct_sequence(node) if isinstance(node, yaml.SequenceNode) else None

    Loader.add_multi_constructor("tag:yaml.org,2002:python/", as_list)
    try:
        return yaml.load(data, Loader)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"not YAML ({' '.join(str(error).split())})") from None


def read_feature_settings(folder: str) -> dict[str, Any] | None:
    return None if (meta := read_meta(folder)) is None else meta["features"]


def _lines(options: Mapping[str, tuple[str, Any]], features: dict[str, Any]) -> list[str]:
    return [f"--{name}={str(features.get(*theirs)).lower()}" for name, theirs in options.items()]


def pitch_options(features: dict[str, Any]) -> list[str]:
    """As the lines of Kaldi's two config files; none if the model takes no pitch."""
    if not features.get("use_pitch"):
        return []
    is_raw = not features.get("normalize_pitch", True)
    return [*_lines(_PITCH_OPTIONS, features), f"--add-raw-log-pitch={str(is_raw).lower()}"]


def mfcc_options(features: dict[str, Any]) -> list[str]:
    """As the lines of a conf/mfcc.conf."""
    return _lines(_MFCC_OPTIONS, features)


def pitch_dim(features: dict[str, Any]) -> int:
    extras = (features.get("use_voicing", True), features.get("use_delta_pitch"))
    return 1 + sum(map(bool, extras)) if features.get("use_pitch") else 0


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
    dims.insert(0, dims[pitch_dim(features)])
    for dim in dims:
        frames, spare = divmod(columns, dim)
        if spare <= 1 and frames == left + right + 1:
            return left, right
        if spare <= 1 and frames % 2:
            return frames // 2, frames // 2
    raise InputError(f"lda.mat has {columns} columns, which are no splicing of {ceps} MFCCs")
