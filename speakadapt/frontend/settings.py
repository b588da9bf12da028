"""Finding the options that a system's features were made with."""

import os

from ..acoustic.model import Model
from ..kaldi.errors import InputError
from ..kaldi.streams import write_file
from ..kaldi.text import encode
from . import mfa
from .mfcc import Mfcc
from .pipeline import Pipeline
from .recordings import FrontEnd


def find_front_end(exp: str, named: str, pipeline: Pipeline, dim: int | None = None) -> FrontEnd:
    """The named options, or those of the experiment, of its egs folder or of the current one."""
    folders = [f"{exp}/conf", os.path.normpath(f"{exp}/../../conf"), "conf"]
    found = [path for folder in folders if os.path.exists(path := f"{folder}/mfcc.conf")]
    settings = (
        None if named or os.path.exists(f"{exp}/conf/mfcc.conf") else mfa.read_feature_settings(exp)
    )
    if settings is None and not (named or found):
        if any(os.path.exists(f"{folder}/plp.conf") for folder in folders):
            raise InputError(f"{exp} seems to use PLP features, which only Kaldi can make")
        raise InputError(
            f"audio needs {exp}'s MFCC options, but there is no conf/mfcc.conf: give --mfcc-config"
        )
    if settings is None:
        mfcc = Mfcc.load(named or found[0])
    else:
        mfcc = Mfcc.of_options(mfa.mfcc_options(settings), f"{exp}/{mfa.META}", True)
    size = mfcc["num-ceps"]
    if dim is None and os.path.exists(f"{exp}/final.mdl"):
        dim = Model.load(f"{exp}/final.mdl").dim
    if dim is not None and pipeline.output_dim(size) != dim:
        taken = next((n for n in range(1, 200) if pipeline.output_dim(n) == dim), 0)
        cause = (
            "it needs pitch, which only Kaldi can add"
            if size < taken <= size + 4
            else "give the right --mfcc-config"
        )
        raise InputError(
            f"{mfcc.name} gives {size} coefficients and {exp} takes {taken or 'others'}: {cause}"
        )
    return FrontEnd(mfcc)


def write_front_end(front_end: FrontEnd, folder: str) -> None:
    """Write the options where `find_front_end` finds them."""
    os.makedirs(folder, exist_ok=True)
    if front_end.mfcc is not None:
        write_file(f"{folder}/mfcc.conf", encode(front_end.mfcc.config()))
