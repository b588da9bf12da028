"""Finding a model's files, also where the Montreal Forced Aligner (MFA) has published them."""

import atexit
import os
import shutil
import tempfile
import zipfile
import zlib
from functools import cache
from pathlib import Path, PurePosixPath

from ...kaldi import mfa
from ...kaldi.errors import InputError
from ...kaldi.outputs import check_finished
from ...kaldi.streams import SCRATCH_PREFIX


def downloaded(name: str, kind: str) -> str:
    """The path, if it exists. Otherwise the file that `mfa model download KIND NAME` has left."""
    if not name or os.path.exists(name) or os.sep in name:
        return name
    root = Path(os.environ.get("MFA_ROOT_DIR", "~/Documents/MFA")).expanduser()
    paths = (root / "pretrained_models" / kind / f"{name}{end}" for end in (".zip", ".dict", ""))
    return str(next(filter(Path.is_file, paths), name))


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
    if not os.path.isdir(path):
        raise InputError(f"{path}: no such experiment folder or model's zip")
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
