"""Kaldi data folders: reading one, and writing regrouped copies."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

from .errors import InputError
from .outputs import OutputFolder, write_files
from .reader import Reader
from .sequences import read_token, read_tokens
from .streams import files_named
from .tables import Read, T, read_script, read_table
from .text import encode

TABLES = ("utt2spk", "feats.scp", "cmvn.scp", "text", "spk2utt")  # Those that a copy has.


def encode_lines(entries: Mapping[str, str]) -> bytes:
    """Lines of 'key value' in Kaldi's order."""
    lines = (f"{key} {entries[key]}".rstrip(" ") + "\n" for key in sorted(entries, key=encode))
    return encode("".join(lines))


def write_lines(path: str, entries: Mapping[str, str]) -> None:
    write_files(Path(), {path: encode_lines(entries)})


def group(utt2spk: Mapping[str, str]) -> dict[str, list[str]]:
    """spk2utt, with speakers and utterances in Kaldi's order."""
    groups = defaultdict(list)
    for utterance in sorted(utt2spk, key=encode):
        groups[utt2spk[utterance]].append(utterance)
    return {speaker: groups[speaker] for speaker in sorted(groups, key=encode)}


def split_speakers(sizes: list[int], count: int) -> list[range]:
    """The speakers of each of `count` jobs, from their numbers of utterances.

    These are the jobs of Kaldi's utils/split_data.sh, whose scripts pair trans.JOB with them:
    equal numbers of speakers, and then each border moves while that evens out the utterances.
    """
    borders = [-(-job * len(sizes) // count) for job in range(count + 1)]
    before = [0, *accumulate(sizes)]

    def imbalance(job: int, border: int) -> int:
        return abs(before[borders[job + 1]] + before[borders[job - 1]] - 2 * before[border])

    moved = True
    while moved:
        moved = False
        for job in range(count):
            for border, step in ((job + 1, -1), (job, 1)):
                if 0 < border < count and borders[job] < borders[job + 1]:
                    here = borders[border]
                    if imbalance(border, here + step) < imbalance(border, here):
                        borders[border], moved = here + step, True
    return [range(start, end) for start, end in pairwise(borders)]


class Segment(NamedTuple):
    recording: str
    start: float
    end: float  # -1 is the recording's end.
    audio_channel: int  # -1 if none is named.


def _read_segment(reader: Reader) -> Segment:
    fields = read_tokens(reader)
    with suppress(ValueError):
        name, start, end, audio_channel = fields if len(fields) == 4 else (*fields, "-1")
        segment = Segment(name, float(start), float(end), int(audio_channel))
        if 0 <= segment.start < (1e9 if segment.end == -1 else segment.end) <= 1e9:
            return segment
    raise InputError(f"expected a recording, a start and a later end, found '{' '.join(fields)}'")


def read_segments(path: str) -> dict[str, Segment]:
    return dict(read_table(f"ark:{path}", _read_segment))


def read_files_and_channels(folder: str, recordings: Iterable[str]) -> dict[str, list[str]]:
    """Any reco2file_and_channel: what a CTM calls each of the recordings, and its channel."""
    if not os.path.exists(path := f"{folder}/reco2file_and_channel"):
        return {}
    table = dict(read_table(f"ark:{path}", read_tokens))
    for key in (key for key in recordings if len(table.get(key, ())) != 2):
        raise InputError(f"{path}: key {key}: expected a line with a file's name and a channel")
    return table


@dataclass(frozen=True)
class DataDir:
    """A data folder's tables, in Kaldi's order. A table whose file is absent is empty."""

    utt2spk: dict[str, str]
    feats: dict[str, str]
    cmvn: dict[str, str]
    text: dict[str, str]
    folder: str = ""
    recordings: dict[str, str] = field(default_factory=dict)  # Only where there are no `feats`.
    segments: dict[str, Segment] = field(default_factory=dict)

    @classmethod
    def read(
        cls, folder: str, text_name: str = "text", audio: bool = False, with_text: bool = True
    ) -> "DataDir":
        """With `audio`, or with no feats.scp, it reads wav.scp, and utt2spk may be absent."""

        def has(name: str) -> bool:
            return os.path.exists(f"{folder}/{name}")

        def table(name: str, read: Read[T]) -> dict[str, T]:
            return dict(read_table(f"ark:{folder}/{name}", read))

        if not has("wav.scp") and (audio or not has("feats.scp")):
            wanted = "wav.scp" if audio else "feats.scp or wav.scp"
            raise InputError(f"{folder}: no such data folder, or it has no {wanted}")
        audio = audio or not has("feats.scp")
        source = "wav.scp" if audio else "feats.scp"
        script = read_script(f"{folder}/{source}")
        speakers, segments = {key: key for key in script}, {}
        if audio and has("segments"):
            source, segments = "segments", read_segments(f"{folder}/segments")
            speakers = {key: segment.recording for key, segment in segments.items()}
            if unknown := set(speakers.values()) - script.keys():
                raise InputError(f"{folder}/segments: {min(unknown)} is not in wav.scp")
        if not speakers:
            raise InputError(f"{folder}/{source} is empty")
        utt2spk = table("utt2spk", read_token) if has("utt2spk") or not audio else speakers
        if not with_text:  # Only the features matter, so spare lines of utt2spk do not.
            utt2spk = {key: name for key, name in utt2spk.items() if key in speakers}
        if odd := utt2spk.keys() ^ speakers.keys():
            raise InputError(
                f"{folder}: utterance {min(odd)} is in only one of utt2spk and {source}; "
                "run Kaldi's utils/fix_data_dir.sh"
            )
        utt2spk = {key: utt2spk[key] for key in sorted(utt2spk, key=encode)}
        words = (
            table(text_name, read_tokens)
            if with_text and (has(text_name) or text_name != "text")
            else {}
        )
        text = {key: " ".join(tokens) for key, tokens in words.items()}
        if audio:
            return cls(utt2spk, {}, {}, text, str(folder), script, segments)
        cmvn = read_script(f"{folder}/cmvn.scp") if has("cmvn.scp") else {}
        return cls(utt2spk, script, cmvn, text, str(folder))

    @property
    def source(self) -> str:
        return f"{self.folder}/{'wav' if self.recordings else 'feats'}.scp"

    @property
    def order(self) -> list[str]:
        """The utterances as feats.scp lists them."""
        return list(self.feats or self.utt2spk)

    def keep(self, keys: Iterable[str]) -> "DataDir":
        """Only these utterances."""
        utt2spk = {key: self.utt2spk[key] for key in keys}

        def kept(table: dict[str, T], keys: Iterable[str] = utt2spk) -> dict[str, T]:
            return {key: table[key] for key in keys if key in table}

        tables = (kept(self.feats), kept(self.cmvn, utt2spk.values()), kept(self.text))
        return DataDir(utt2spk, *tables, self.folder, self.recordings, self.segments)

    def job(self, number: int, count: int) -> "DataDir":
        """Part `number`, from 1, of `split(count)`."""
        parts = self.split(count) if count > 1 else [self]
        return parts[number - 1] if number <= len(parts) else self.keep(())

    def split(self, count: int) -> list["DataDir"]:
        """Kaldi's jobs, or one a speaker if there are fewer speakers."""
        speakers = list(group(self.utt2spk).items())
        for (_, before), (speaker, after) in pairwise(speakers):
            if encode(before[-1]) > encode(after[0]):
                raise InputError(
                    f"{self.folder}/utt2spk: {after[0]} of speaker {speaker} sorts before "
                    f"{before[-1]}; as Kaldi requires, begin an utterance's key with its speaker's"
                )
        jobs = split_speakers([len(keys) for _, keys in speakers], min(count, len(speakers)))
        return [self.keep(key for n in job for key in speakers[n][1]) for job in jobs]

    def regroup(self, members: Mapping[str, tuple[str, str]]) -> "DataDir":
        """A copy from {new utterance: (old utterance, new speaker)}, with the old CMVN."""
        return DataDir(
            {new: speaker for new, (_, speaker) in members.items()},
            {new: self.feats[old] for new, (old, _) in members.items()},
            {
                speaker: self.cmvn[self.utt2spk[old]]
                for old, speaker in members.values()
                if self.utt2spk[old] in self.cmvn
            },
            {new: self.text[old] for new, (old, _) in members.items() if old in self.text},
            self.folder,
        )

    def sources(self) -> list[str]:
        """The files that its speech is read from, on which a rerun depends."""
        names = ("utt2spk", "wav.scp", "segments") if self.recordings else TABLES[:3]
        entries = (*self.feats.values(), *self.cmvn.values(), *self.recordings.values())
        return [*(f"{self.folder}/{name}" for name in names), *files_named(entries)]

    def files(self, prefix: str = "") -> dict[str, bytes]:
        """Each file's name, after the `prefix`, and its contents."""
        spk2utt = {speaker: " ".join(keys) for speaker, keys in group(self.utt2spk).items()}
        tables = zip(TABLES, (self.utt2spk, self.feats, self.cmvn, self.text, spk2utt), strict=True)
        return {prefix + name: encode_lines(entries) for name, entries in tables if entries}

    def write(self, folder: str) -> None:
        OutputFolder(folder, "data", [self.folder]).write_files(self.files(), TABLES)
