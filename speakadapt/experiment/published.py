"""Published models of the Montreal Forced Aligner (MFA): opening one, and converting it."""

import atexit
import os
import shutil
import tempfile
import zipfile
import zlib
from functools import cache
from pathlib import Path, PurePosixPath

from ..acoustic.model import Model
from ..frontend import mfa
from ..frontend.pipeline import Pipeline
from ..frontend.settings import find_front_end, write_front_end
from ..kaldi.errors import InputError
from ..kaldi.folders import check_finished
from ..kaldi.streams import SCRATCH_PREFIX, open_output, write_file
from ..kaldi.text import encode
from ..lang.phones import model_phones

_MODELS = ("final.mdl", "final.alimdl", "final.occs")


def downloaded(name: str, kind: str) -> str:
    """The path, if it exists. Otherwise the file that `mfa model download KIND NAME` has left."""
    if not name or os.path.exists(name) or os.sep in name:
        return name
    root = Path(os.environ.get("MFA_ROOT_DIR", "~/Documents/MFA")).expanduser()
    paths = (root / "pretrained_models" / kind / f"{name}{end}" for end in (".zip", ".dict", ""))
    return str(next(filter(Path.is_file, paths), name))


def _opened(source: str) -> Path:
    if mfa.meta_path(folder := experiment_folder(source)) is None:
        raise InputError(f"{source} has no meta.json or meta.yaml, so it is not a model of MFA's")
    return Path(folder)


def write_kaldi_form(source: str, out: str) -> None:
    """An MFA model as an experiment folder that Kaldi's own scripts take."""
    folder = _opened(source)
    pipeline, model = Pipeline.load(str(folder)), Model.load(folder / "final.mdl")
    write_front_end(find_front_end(str(folder), "", pipeline, model.dim), f"{out}/conf")
    cmvn = [] if pipeline.norm_means else ["--norm-means=false"]
    if pipeline.skip_dims:
        cmvn.append(f"--skip-dims={':'.join(map(str, pipeline.skip_dims))}")
    written = {
        "cmvn_opts": " ".join(cmvn),
        "splice_opts": "--left-context={} --right-context={}".format(*pipeline.context),
    }
    if found := model_phones(str(folder)):
        written["phones.txt"] = "\n".join(f"{phone} {n}" for phone, n in found[1].items())
    for name, text in written.items():
        write_file(f"{out}/{name}", encode(f"{text}\n"))
    copied = {name: name for name in (*_MODELS, "tree")} | {"final.mat": "lda.mat"}
    for name, theirs in copied.items():
        if (folder / theirs).exists():
            write_file(f"{out}/{name}", (folder / theirs).read_bytes())
        else:
            Path(out, name).unlink(missing_ok=True)


def write_mfa_form(models: str, like: str, out: str) -> None:
    """The MFA model `like`, with the Gaussians of the folder `models`, to a folder or a zip."""
    own = (path for path in _opened(like).iterdir() if path.is_file())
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


def scratch_folder(name: str) -> Path:
    """An empty folder that lasts as long as this process. Messages then still show its `name`."""
    scratch = tempfile.mkdtemp(prefix=SCRATCH_PREFIX)
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    (folder := Path(scratch, os.path.basename(name))).mkdir()
    return folder


def experiment_folder(path: str) -> str:
    """The folder of a model's files: `path`, MFA 3.4's acoustic/ in it, or a zip's, unpacked."""
    check_finished(path := downloaded(path, "acoustic"))
    if os.path.isfile(path):
        status = os.stat(path)
        return _unzip(os.path.abspath(path), status.st_size, status.st_mtime_ns)
    if os.path.exists(f"{path}/final.mdl") or not os.path.exists(f"{path}/acoustic/final.mdl"):
        return path
    if mfa.meta_path(f"{path}/acoustic") or not (meta := mfa.meta_path(path)):
        return f"{path}/acoustic"
    folder = scratch_folder(os.path.abspath(path))
    for file in (Path(meta), *Path(path, "acoustic").iterdir()):
        (folder / file.name).symlink_to(file.absolute())
    return str(folder)


@cache
def _unzip(path: str, *_version: int) -> str:
    folder = scratch_folder(path)
    try:
        with zipfile.ZipFile(path) as archive:
            names = {PurePosixPath(i.filename): i for i in archive.infolist() if not i.is_dir()}
            homes = [
                name.parent
                for name in names
                if name.name == "final.mdl" and "__MACOSX" not in name.parts
            ]
            if len(homes) != 1:
                raise InputError(f"{path}: expected one final.mdl in the zip, found {len(homes)}")
            # MFA 3.4 may keep its settings in the folder above.
            above = (homes[0].parent / file for file in mfa.META_FILES)
            wanted = [name for name in above if name in names and homes[0].name == "acoustic"]
            wanted += [name for name in names if name.parent in (homes[0], homes[0] / "conf")]
            for name in wanted:
                home = folder / "conf" if name.parent == homes[0] / "conf" else folder
                home.mkdir(exist_ok=True)
                with archive.open(names[name]) as source, open(home / name.name, "wb") as target:
                    shutil.copyfileobj(source, target)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"{path}: expected an experiment folder or its zip ({error})") from None
    return str(folder)
