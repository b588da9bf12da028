"""Recordings into Kaldi data folders, and CMU's AN4 as a source of them."""

import os
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..asr.lang.new_lang import Entry
from ..kaldi.datadir import encode_lines, group
from ..kaldi.errors import InputError
from ..kaldi.outputs import OutputFolder
from ..kaldi.text import decode, encode, read_lines


class CorpusEntry(NamedTuple):
    part: str  # train or test
    key: str
    speaker: str
    path: str
    words: list[str]


def write_corpus(folder: str, recordings: Iterable[CorpusEntry], lexicon: list[Entry]) -> int:
    """Write train/, test/ and lexicon.txt, and count the recordings."""
    everything = list(recordings)
    files = {"lexicon.txt": encode("".join(" ".join(entry) + "\n" for entry in lexicon))}
    for part in dict.fromkeys(recording.part for recording in everything):
        in_part = {recording.key: recording for recording in everything if recording.part == part}
        utt2spk = {key: recording.speaker for key, recording in in_part.items()}
        tables = {
            "wav.scp": {key: os.path.abspath(recording.path) for key, recording in in_part.items()},
            "text": {key: " ".join(recording.words) for key, recording in in_part.items()},
            "utt2spk": utt2spk,
            "spk2utt": {speaker: " ".join(keys) for speaker, keys in group(utt2spk).items()},
        }
        files |= {f"{part}/{name}": encode_lines(entries) for name, entries in tables.items()}
    OutputFolder(folder, "corpus").write_files(files)
    return len(everything)


def an4_recordings(corpus: str) -> Iterator[CorpusEntry]:
    """`corpus` is a clone of github.com/cmusphinx/an4."""
    for part in ("train", "test"):
        stem = os.path.join(corpus, "etc", f"an4_{part}")
        paths = {os.path.basename(decode(p)): decode(p) for _, p in read_lines(f"{stem}.fileids")}
        for number, line in read_lines(f"{stem}.transcription"):
            *words, name = map(decode, line.split())
            match = re.fullmatch(r"\(((\w+)-(\w+)-\w+)\)", name)
            if not match or match[1] not in paths:
                raise InputError(f"{stem}.transcription, line {number}: unknown recording {name}")
            path = os.path.join(corpus, "wav", paths[match[1]] + ".wav")
            words = [word for word in words if word not in ("<s>", "</s>")]
            yield CorpusEntry(part, f"{match[3]}-{match[2]}", match[3], path, words)
