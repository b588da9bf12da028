"""Finding the options that a system's features were made with."""

import logging
import os
from collections.abc import Sequence

from ..acoustic.model import Model
from ..kaldi.errors import InputError
from ..kaldi.streams import write_file
from ..kaldi.text import encode, read_config
from . import mfa
from .mfcc import Mfcc
from .pipeline import Pipeline
from .pitch import Pitch
from .recordings import FrontEnd

log = logging.getLogger(__name__)


def _kaldis_pitch(folders: Sequence[str]) -> Pitch | None:
    for folder in folders:
        if os.path.exists(path := f"{folder}/pitch.conf"):
            more = f"{folder}/pitch_process.conf"
            lines = read_config(path) + (read_config(more) if os.path.exists(more) else [])
            return Pitch.of_options(lines, path)
    return None


def find_front_end(exp: str, named: str, pipeline: Pipeline, dim: int | None = None) -> FrontEnd:
    """The named options, or those of the experiment, of its egs folder or of the current one.

    `dim` is the model's. Pitch is added if the model takes more than the MFCCs give.
    """
    folders = [f"{exp}/conf", os.path.normpath(f"{exp}/../../conf"), "conf"]
    found = [path for folder in folders if os.path.exists(path := f"{folder}/mfcc.conf")]
    settings, meta = mfa.read_feature_settings(exp), mfa.meta_path(exp) or ""
    if settings is not None and not (named or os.path.exists(f"{exp}/conf/mfcc.conf")):
        mfcc = Mfcc.of_options(mfa.mfcc_options(settings), meta, is_mfas=True)
    elif named or found:
        mfcc = Mfcc.load(named or found[0])
    elif any(os.path.exists(f"{folder}/plp.conf") for folder in folders):
        raise InputError(f"{exp} seems to use PLP features, which only Kaldi can make")
    else:
        raise InputError(
            f"audio needs {exp}'s MFCC options, but there is no conf/mfcc.conf: give --mfcc-config"
        )
    if dim is None and os.path.exists(f"{exp}/final.mdl"):
        dim = Model.load(f"{exp}/final.mdl").dim
    if dim is None or pipeline.output_dim(size := mfcc["num-ceps"]) == dim:
        return FrontEnd(mfcc)
    if settings and settings["use_pitch"]:
        pitch: Pitch | None = Pitch.of_options(mfa.pitch_options(settings), meta)
    else:
        pitch = _kaldis_pitch([os.path.dirname(mfcc.name) or ".", *folders])
    if pitch is None and not named and pipeline.output_dim(size + Pitch().dim) == dim:
        log.warning("%s takes pitch, and there is no conf/pitch.conf: using Kaldi's defaults", exp)
        pitch = Pitch({name: mfcc[name] for name in ("frame-length", "frame-shift", "snip-edges")})
    if pitch is not None and pipeline.output_dim(size + pitch.dim) == dim:
        return FrontEnd(mfcc, pitch)
    taken = next((n for n in range(1, 200) if pipeline.output_dim(n) == dim), 0)
    cause = "give the right --mfcc-config"
    if size < taken <= size + 4:
        cause += f", or a pitch.conf beside it that adds {taken - size} pitch features"
    raise InputError(
        f"{mfcc.name} gives {size} coefficients and {exp} takes {taken or 'others'}: {cause}"
    )


def write_front_end(front_end: FrontEnd, folder: str) -> None:
    """Write the options where `find_front_end` finds them."""
    os.makedirs(folder, exist_ok=True)
    if front_end.mfcc is not None:
        write_file(f"{folder}/mfcc.conf", encode(front_end.mfcc.config()))
    for name, lines in front_end.pitch.configs().items() if front_end.pitch else ():
        write_file(f"{folder}/{name}", "".join(f"{line}\n" for line in lines).encode())
