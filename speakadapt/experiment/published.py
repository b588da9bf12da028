"""Published models of the Montreal Forced Aligner (MFA): opening one, and converting it."""

import atexit
import os
import shutil
import tempfile
import zipfile
from functools import cache
from pathlib import Path, PurePosixPath

from ..frontend import mfa
from ..frontend.mfcc import MFA_MARK
from ..frontend.pipeline import Pipeline
from ..kaldi.errors import InputError
from ..kaldi.streams import open_output, write_file

_MODELS = ("final.mdl", "final.alimdl", "final.occs")


def _opened(source: str) -> tuple[Path, list[str]]:
    """An MFA model's folder, and its MFCC options."""
    folder = experiment_folder(source)
    if (features := mfa.read_feature_settings(folder)) is None:
        raise InputError(f"{source} has no {mfa.META}, so it is not a model of MFA's")
    return Path(folder), mfa.mfcc_options(features)


def write_kaldi_form(source: str, out: str) -> None:
    """An MFA model as an experiment folder that Kaldi's own scripts take."""
    (folder, options), pipeline = _opened(source), Pipeline.load(experiment_folder(source))
    copied = {name: name for name in (*_MODELS, "tree", "phones.txt")} | {"final.mat": "lda.mat"}
    left, right = pipeline.context
    written = {
        "cmvn_opts": "" if pipeline.norm_means else "--norm-means=false",
        "splice_opts": f"--left-context={left} --right-context={right}",
        "conf/mfcc.conf": "\n".join([MFA_MARK, *options]),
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
