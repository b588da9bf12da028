"""Writing a system in Kaldi's form, or in that of the Montreal Forced Aligner (MFA)."""

import os
import zipfile
from pathlib import Path

from ..acoustic import mfa
from ..acoustic.features import Pipeline
from ..kaldi.errors import InputError
from ..kaldi.streams import open_output, write_file

_MODELS = ("final.mdl", "final.alimdl", "final.occs")


def _opened(source: str) -> tuple[Path, list[str]]:
    """An MFA model's folder, and its MFCC options."""
    folder = mfa.experiment_folder(source)
    if (features := mfa.read_feature_settings(folder)) is None:
        raise InputError(f"{source} has no {mfa.META}, so it is not a model of MFA's")
    return Path(folder), mfa.mfcc_options(features)


def write_kaldi_form(source: str, out: str) -> None:
    """An MFA model as an experiment folder that Kaldi's own scripts take."""
    (folder, options), pipeline = _opened(source), Pipeline.load(source)
    copied = {name: name for name in (*_MODELS, "tree", "phones.txt")} | {"final.mat": "lda.mat"}
    left, right = pipeline.context
    written = {
        "cmvn_opts": "" if pipeline.norm_means else "--norm-means=false",
        "splice_opts": f"--left-context={left} --right-context={right}",
        "conf/mfcc.conf": "\n".join(options),
    }
    os.makedirs(f"{out}/conf", exist_ok=True)
    for name, text in written.items():
        write_file(f"{out}/{name}", f"{text}\n".encode())
    for name, theirs in (copied | {"conf/mfcc.conf": "conf/mfcc.conf"}).items():
        if (folder / theirs).exists():
            write_file(f"{out}/{name}", (folder / theirs).read_bytes())
        elif name not in written:
            Path(out, name).unlink(missing_ok=True)


def write_mfa_form(models: str, like: str, out: str) -> None:
    """The MFA model `like`, with the Gaussians of the folder `models`, to a folder or a zip."""
    own = (path for path in _opened(like)[0].iterdir() if path.is_file())
    files = {
        path.name: path for path in own if not path.name.startswith(("ali.", "trans.", "num_jobs"))
    }
    files |= {
        name: path for name in _MODELS if name in files and (path := Path(models, name)).exists()
    }
    if not out.endswith(".zip"):
        os.makedirs(out, exist_ok=True)
        for name, path in files.items():
            write_file(f"{out}/{name}", path.read_bytes())
        return
    with open_output(out) as file, zipfile.ZipFile(file, "w") as archive:
        for name, path in sorted(files.items()):
            entry = zipfile.ZipInfo(f"{Path(out).stem}/{name}")  # With no date, so that runs agree.
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)
