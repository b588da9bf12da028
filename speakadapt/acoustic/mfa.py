"""Acoustic models of the Montreal Forced Aligner (MFA): a folder with a meta.json, or its zip."""

import atexit
import json
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path, PurePosixPath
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


def experiment_folder(path: str) -> str:
    """`path` itself or, for a zip, a folder of its files that lasts as long as this process."""
    if not os.path.isfile(path):
        return path
    status = os.stat(path)
    return _unzip(os.path.abspath(path), status.st_size, status.st_mtime_ns)


@cache
def _unzip(path: str, *_version: int) -> str:
    import zipfile
    import zlib

    scratch = tempfile.mkdtemp(prefix="speakadapt-")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    folder = Path(scratch, os.path.basename(path))  # Messages then still name the user's file.
    folder.mkdir()
    try:
        with zipfile.ZipFile(path) as archive:
            names = {PurePosixPath(i.filename): i for i in archive.infolist() if not i.is_dir()}
            homes = [name.parent for name in names if name.name == "final.mdl"]
            if len(homes) != 1:
                raise InputError(f"{path}: expected one final.mdl in the zip, found {len(homes)}")
            for name in (name for name in names if name.parent == homes[0]):
                with archive.open(names[name]) as source, open(folder / name.name, "wb") as target:
                    shutil.copyfileobj(source, target)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"{path}: expected an experiment folder or its zip ({error})") from None
    return str(folder)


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
