"""Preparing a step's output folder, with a digest of all that the step reads."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ..experiment.system import System
from ..kaldi.datadir import DataDir
from ..kaldi.errors import InputError
from ..kaldi.streams import write_file
from ..search.timing import WordAligner
from .digest import digest, files_named

SCRAP = r"\..*\.tmp()"  # What a killed run was writing.


def _system_files(system: System) -> list[str]:
    exp, graph, lang = system.paths.exp, system.paths.graph, system.paths.lang
    files = [model.name for model in (system.model, system.adapt_model, system.plain_model)]
    files += [f"{exp}/{name}" for name in ("tree", "final.mat", "lda.mat", "common.mat")]
    if graph:
        files += [f"{graph}/HCLG.fst", f"{graph}/words.txt", *WordAligner.files(graph)]
    return files + [f"{lang}/{name}" for name in ("L.fst", "words.txt", "oov.txt") if lang]


def data_files(system: System, data: DataDir, *more: str) -> list[str]:
    names = ("utt2spk", "feats.scp", "cmvn.scp", "wav.scp", "segments", *more)
    entries = (*data.feats.values(), *data.cmvn.values(), *data.recordings.values())
    mfcc = [system.mfcc.name] if data.recordings else []
    return [*(f"{data.folder}/{name}" for name in names), *files_named(entries), *mfcc]


def begin(
    folder: str, system: System, data: DataDir, nj: int, files: Iterable[str], spared: Iterable[str]
) -> list[DataDir]:
    """The jobs' parts of the data. `spared` are folders that the step must not write to."""
    if "JOB" in folder or "," in folder:
        raise InputError(f"{folder}: a folder's name cannot hold JOB or a comma")
    for other in filter(os.path.exists, spared):
        if os.path.exists(folder) and os.path.samefile(folder, other):
            raise InputError(f"the output folder must not be the input {other}")
    parts = data.split(nj)
    os.makedirs(f"{folder}/log", exist_ok=True)
    words = [
        repr(replace(system.pipeline, lda=None)),
        str(system.silence_phones),
        *(d.identity for d in (system.dictionary, system.plain_dictionary) if d),
    ]
    forget(folder, SCRAP)
    write_file(f"{folder}/inputs", digest(words, [*_system_files(system), *files]).encode() + b"\n")
    return parts


def forget(folder: str, pattern: str, beyond: int = 0) -> None:
    """Remove an earlier run's files of the jobs above `beyond`, which globs would still find."""
    for path in Path(folder).glob("*"):
        if (match := re.fullmatch(pattern, path.name)) and int(match[1] or 1 << 30) > beyond:
            path.unlink()
