"""A system with other phones, as the files of a Kaldi experiment or of a model of MFA's."""

import io
import json
import os
import zipfile
from collections.abc import Sequence
from pathlib import Path

from ..acoustic.model import Model
from ..frontend.settings import write_front_end
from ..kaldi.errors import InputError
from ..kaldi.folders import replace_folder
from ..kaldi.streams import write_file, write_object
from ..kaldi.text import encode
from ..kaldi.tree import Tree, encode_tree
from ..lang.phones import PhoneSet, without_position
from .system import System

_COPIED = ("final.mat", "lda.mat", "cmvn_opts", "splice_opts", "delta_opts")
_WRITTEN = ("final.mdl", "final.alimdl", "final.simdl", "tree", "phones.txt", "meta.json")
_FAMILY = (*_COPIED, *_WRITTEN, *(f"conf/{n}.conf" for n in ("mfcc", "pitch", "pitch_process")))


def write_system(
    folder: str,
    like: System,
    old: PhoneSet,
    models: Sequence[Model],
    tree: Tree,
    phones: Sequence[str],
) -> None:
    """With the front end of the system `like`, which has the `old` phones in place of these."""
    write_front_end(like.front_end, f"{folder}/conf")
    for name in (name for name in _COPIED if os.path.exists(f"{like.paths.exp}/{name}")):
        write_file(f"{folder}/{name}", Path(like.paths.exp, name).read_bytes())
    numbers = {phone: number for number, phone in enumerate(phones)}
    write_file(f"{folder}/phones.txt", encode("".join(f"{p} {n}\n" for p, n in numbers.items())))
    if old.meta:
        speech = sorted(set(map(without_position, phones[1:])) - set(old.silence))
        meta = {key: value for key, value in old.meta.items() if key != "phone_groups"}
        meta |= {"phones": speech, "phone_mapping": numbers}
        write_file(f"{folder}/meta.json", json.dumps(meta, default=str).encode())
    write_object(f"{folder}/tree", encode_tree(tree), binary=False)
    for model in models:
        model.save(f"{folder}/{os.path.basename(model.name)}")


def _files(folder: str) -> dict[str, bytes]:
    paths = {name: Path(folder, name) for name in _FAMILY}
    return {name: path.read_bytes() for name, path in paths.items() if path.is_file()}


def _zipped(files: dict[str, bytes], stem: str) -> bytes:
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, contents in files.items():
            entry = zipfile.ZipInfo(f"{stem}/{name}")  # With no date, so that runs agree.
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, contents)
    return data.getvalue()


def save_system(folder: str, target: str, overwrite: bool) -> None:
    """Copy what `write_system` wrote to a folder, or to a name that ends with .zip."""
    files, is_zip = _files(folder), target.endswith(".zip")
    if os.path.exists(target) and os.path.isfile(target) != is_zip:
        raise InputError(f"{target} is in the way: a model is a folder, or a file named NAME.zip")
    if is_zip:
        files = {target: _zipped(files, Path(target).stem)}
        there = {target: Path(target).read_bytes()} if os.path.exists(target) else {}
    else:
        there = _files(target)
    if there == files:
        return
    if there and not overwrite:
        raise InputError(f"{target} holds another model: give a new name, or --overwrite")
    if is_zip:
        Path(target).parent.mkdir(parents=True, exist_ok=True)
        write_file(target, files[target])
    else:
        replace_folder(target, "final.mdl", files.items(), _FAMILY)
