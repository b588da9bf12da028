"""A corpus to align: recordings beside their transcripts, or a Kaldi data folder."""

import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

from ..asr.frontend.audio import Audio
from ..kaldi.datadir import DataDir, read_files_and_channels
from ..kaldi.errors import InputError
from ..kaldi.tally import Skip
from .formats.praat import Tier
from .formats.transcript_files import TRANSCRIPT_SUFFIXES, read_transcript, transcript_in
from .formats.turn import Transcript, Turn
from .names import keys_of

AUDIO_SUFFIXES = {
    *(".wav", ".flac", ".mp3", ".ogg", ".oga", ".opus", ".aif", ".aiff", ".aifc", ".au", ".sph"),
    *(".m4a", ".mp4", ".mov", ".aac", ".webm", ".mkv", ".mka", ".amr", ".3gp", ".wma", ".caf"),
    *(".w64", ".rf64"),
}


class Layout(NamedTuple):
    """The options that say how a folder is read."""

    speaker_characters: str = "0"  # A number or, as in MFA, prosodylab.
    tiers: Sequence[str] = ()
    audio_directory: str = ""

    def speaker_of(self, path: Path) -> str:
        """The speaker in a file's name, or nothing if no option says that it holds one."""
        if self.speaker_characters == "prosodylab":
            return path.stem.split("_")[1] if "_" in path.stem else path.stem
        return path.stem[: int(self.speaker_characters)]


class SpeakerTurn(NamedTuple):
    speaker: str  # Whose adaptation it has.
    voice: str  # Whose tiers it is written in. One speaker may have several in a recording.
    turn: Turn
    audio_channel: int = -1  # -1 if none is named.
    stereo_channel: int = -1  # The one that it has if the recording has just two.


class CorpusRecording(NamedTuple):
    """A recording, with what was said in it."""

    name: str  # Its path in the corpus without the suffix, which its outputs have too.
    key: str  # In a CTM.
    source: str  # For messages.
    audio: str  # Its file, or its entry of wav.scp.
    transcript: str  # Its file. In a Kaldi data folder it has none.
    utterances: list[SpeakerTurn]
    parts: Sequence[str | Tier] = ()  # Its voices, among the tiers that are copied.
    written: Transcript = Transcript(())  # What else its transcript says.
    error: str = ""  # Why its transcript could not be read.
    ctm_channel: str = ""  # From reco2file_and_channel. By default a CTM numbers the channels.

    def open(self) -> Audio:
        return Audio.of_file(self.audio) if self.transcript else Audio.read(self.audio)

    @property
    def speakers(self) -> list[str]:
        return list(dict.fromkeys(spoken.speaker for spoken in self.utterances))

    def utterances_of(self, speaker: str) -> list[SpeakerTurn]:
        return [spoken for spoken in self.utterances if spoken.speaker == speaker]


def safe_name(key: str) -> str:
    """A key as the name of a file, which never leads out of its folder."""
    return re.sub(r"[%/\0]|^\.", lambda match: f"%{ord(match[0]):02X}", key)


def _of_data_folder(folder: str, skip: Skip) -> list[CorpusRecording]:
    data, utterances = DataDir.read(folder, audio=True), defaultdict(list)
    for key, speaker in data.utt2spk.items():
        name, start, end, audio_channel = data.segments.get(key, (key, 0.0, -1.0, -1))
        if key in data.text:
            turn = Turn(data.text[key], start, math.inf if end < 0 else end)
            utterances[name].append(SpeakerTurn(speaker, speaker, turn, audio_channel))
        else:
            skip(key, f"it has no line in {folder}/text")
    files, recordings = read_files_and_channels(folder, utterances), []
    for name, turns in utterances.items():
        key, channel = files.get(name, (name, ""))
        recording = CorpusRecording(safe_name(name), key, name, data.recordings[name], "", turns)
        recordings.append(recording._replace(parts=sorted(recording.speakers), ctm_channel=channel))
    return recordings


def files_under(root: Path, suffixes: Collection[str]) -> Iterator[Path]:
    seen = set()
    for folder, folders, files in os.walk(root, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:  # A link may lead back up.
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if name[0] != ".")
        paths = (Path(folder, name) for name in sorted(files) if name[0] != ".")
        yield from (path for path in paths if path.suffix.lower() in suffixes)


def _recordings(root: Path, audio_folder: str) -> dict[Path, Path]:
    """Each file by its place in the corpus. One from `audio_folder` has its transcript's place."""
    found = {path: path for path in files_under(root, AUDIO_SUFFIXES)}
    if not audio_folder:
        return found
    if not os.path.isdir(audio_folder):
        raise InputError(f"{audio_folder}: no such folder of recordings")
    by_stem, beside = defaultdict(list), {path.with_suffix("") for path in found}
    for path in files_under(Path(audio_folder), AUDIO_SUFFIXES):
        by_stem[path.stem].append(path)
    for text in (
        p for p in files_under(root, TRANSCRIPT_SUFFIXES) if p.with_suffix("") not in beside
    ):
        named, mirror = by_stem[text.stem], Path(audio_folder, text.parent.relative_to(root))
        if len(named := [path for path in named if path.parent == mirror] or named) > 1:
            raise InputError(f"{text} may be the transcript of {named[0]} or of {named[1]}")
        found |= {text.with_name(path.name): path for path in named}
    return found


def _output_names(places: Collection[Path]) -> Iterator[str]:
    """The recordings' names, with a suffix only where two would clash, as b.wav and b.flac do."""
    claims = Counter(name for place in places for name in (place, place.with_suffix("")))
    return (str(p if claims[p.with_suffix("")] > 1 else p.with_suffix("")) for p in places)


def _folder_speakers(root: Path, folders: Collection[Path]) -> dict[Path, str]:
    """Each folder's speaker: a/b gives a-b, unless another folder gives that name too."""
    top = root.resolve().name
    short = {folder: "-".join(folder.parts) or top for folder in folders}
    counts = Counter(short.values())
    return {f: name if counts[name] == 1 else f"{top}/{f}" for f, name in short.items()}


def _with_transcript(
    recording: CorpusRecording, transcript: Transcript, speaker: str, is_set: bool
) -> CorpusRecording:
    """`speaker` is that of a nameless voice, or of every voice if it `is_set` by an option."""
    parts: list[str | Tier] = []
    for part in transcript.parts:
        if isinstance(part, Tier):
            parts.append(part)
            continue
        part_speaker = speaker if is_set else part.name or speaker
        first = (
            part.name or speaker
            if transcript.voices[1:] or transcript.names_tiers
            else part_speaker
        )
        names = (f"{first} {number}" if number > 1 else first for number in count(1))
        parts.append(name := next(name for name in names if name not in parts))
        recording.utterances.extend(
            SpeakerTurn(part_speaker, name, turn, -1, part.side) for turn in part.turns
        )
    return recording._replace(parts=parts, written=transcript._replace(parts=()))


def read_corpus(folder: str, layout: Layout, skip: Skip) -> list[CorpusRecording]:
    """A speaker is a part of a file's name, or else a TextGrid's tier, or else a folder.

    One recording can stand for the folder. `skip` is told of a recording with no transcript.
    """
    if os.path.exists(f"{folder}/wav.scp"):
        return _of_data_folder(folder, skip)
    if (root := Path(folder)).is_file():
        root, paths = root.parent, {root: root}
    elif not root.is_dir():
        raise InputError(f"{folder}: no such corpus folder or recording")
    elif not (paths := _recordings(root, layout.audio_directory)):
        cause = "; for a feats.scp, use align_adapted.sh" if (root / "feats.scp").exists() else ""
        raise InputError(f"{folder} holds no recordings{cause}")
    places, recordings = [place.relative_to(root) for place in paths], []
    speakers = _folder_speakers(root, {place.parent for place in places})
    names = zip(_output_names(places), keys_of(list(map(str, paths))), strict=True)
    for place, path, (name, key) in zip(places, paths.values(), names, strict=True):
        if (file := transcript_in(root / place.parent, place)) is None:
            skip(str(path), "it has no .lab, .txt, .TextGrid, .srt or .vtt file beside it")
            continue
        recording = CorpusRecording(name, key, str(path), str(path), str(file), [])
        given = layout.speaker_of(path)
        try:
            transcript = read_transcript(file, layout.tiers)
            recording = _with_transcript(
                recording, transcript, given or speakers[place.parent], bool(given)
            )
        except (InputError, OSError) as error:
            recording = recording._replace(error=str(error))
        recordings.append(recording)
    return recordings
