"""A system's files, in Kaldi's form and in that of the Montreal Forced Aligner (MFA)."""

import io
import logging
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path

from ...adaptation.gmm.model import Model
from ...kaldi import mfa
from ...kaldi.errors import InputError
from ...kaldi.outputs import OutputFolder, is_same_file, read_files, write_files
from ...kaldi.text import encode
from ..frontend.front_end import FrontEnd
from ..lang.phones import model_phones
from .published import experiment_folder

log = logging.getLogger(__name__)

MODEL_FILES = ("final.mdl", "final.alimdl", "final.simdl", "final.occs")
CONF_FILES = ("conf/mfcc.conf", "conf/pitch.conf", "conf/pitch_process.conf")
PIPELINE_FILES = ("final.mat", "full.mat", "cmvn_opts", "splice_opts", "delta_opts")
SYSTEM_FILES = (*MODEL_FILES, "tree", "phones.txt", *PIPELINE_FILES, *CONF_FILES)


def is_in_mfa_form(folder: str) -> bool:
    return mfa.meta_path(folder) is not None and not os.path.exists(f"{folder}/final.mat")


def kaldi_form(source: str) -> dict[str, bytes]:
    """An experiment or a model of MFA's, as the files that Kaldi's own scripts take."""
    files = read_files(folder := experiment_folder(source), SYSTEM_FILES)
    if not is_in_mfa_form(folder):
        return files
    front_end = FrontEnd(folder)
    pipeline = front_end.pipeline
    cmvn = [] if pipeline.norm_means else ["--norm-means=false"]
    if pipeline.skip_dims:
        cmvn.append(f"--skip-dims={':'.join(map(str, pipeline.skip_dims))}")
    texts = {
        "cmvn_opts": " ".join(cmvn),
        "splice_opts": "--left-context={} --right-context={}".format(*pipeline.context),
    }
    if found := model_phones(folder):
        texts["phones.txt"] = "\n".join(f"{phone} {n}" for phone, n in found[1].items())
    if pipeline.lda is not None:
        files["final.mat"] = Path(folder, "lda.mat").read_bytes()
    return files | {n: encode(f"{text}\n") for n, text in texts.items()} | front_end.conf_files()


def mfa_form(like: str, models: str) -> dict[str, bytes]:
    """The files of the MFA model `like`, with the Gaussians of the folder `models`."""
    folder = experiment_folder(like)
    names = (n for n in os.listdir(folder) if not n.startswith((".", "ali.", "trans.", "num_jobs")))
    files = read_files(folder, sorted(names))
    return files | read_files(models, files.keys() & MODEL_FILES)


def zipped(files: Mapping[str, bytes], stem: str) -> bytes:
    """The files in a folder named `stem`, as MFA packs a model."""
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, contents in sorted(files.items()):
            entry = zipfile.ZipInfo(f"{stem}/{name}")  # With no date, so that runs agree.
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, contents, zipfile.ZIP_DEFLATED, compresslevel=1)
    return data.getvalue()


def write_model(files: Mapping[str, bytes], target: str, owner: str) -> None:
    """To a folder, or to a file whose name ends with .zip."""
    if target.endswith(".zip"):
        write_files(Path(), {target: zipped(files, Path(target).stem)})
    else:
        OutputFolder(target, owner).write_files(files, SYSTEM_FILES)


def in_kaldi_form(exp: str, folder: str) -> str:
    """`exp`, or its copy under `folder` if the small tools could not read it as it is."""
    if experiment_folder(exp) == exp and not is_in_mfa_form(exp):
        return exp
    write_model(kaldi_form(exp), f"{folder}/source", "convert-model")
    return f"{folder}/source"


def convert_model(like: str, exp_dir: str, out: str) -> None:
    """Write a model of the Montreal Forced Aligner, a folder or a zip, as a Kaldi experiment.

    With --like it goes the other way, to a folder or to a name that ends with .zip.
    """
    if is_same_file(out, source := like or exp_dir):
        raise InputError(f"the output must not be the input {source}")
    if mfa.meta_path(folder := experiment_folder(source)) is None:
        raise InputError(f"{source} has no meta.json or meta.yaml, so it is not a model of MFA's")
    if like:
        Model.load(f"{folder}/final.mdl").check_twin(Model.load(f"{exp_dir}/final.mdl"))
    write_model(mfa_form(like, exp_dir) if like else kaldi_form(exp_dir), out, "convert-model")
    log.info("Done 1 models, 0 with errors")
