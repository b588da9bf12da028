"""A corpus to align: recordings beside their transcripts, or a Kaldi data folder."""

import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..frontend.audio import Audio
from ..kaldi.datadir import DataDir
from ..kaldi.errors import InputError
from ..kaldi.tally import Skip
from .transcript_files import read_turns, transcript_in
from .turn import Turn

AUDIO_SUFFIXES = {
    *(".wav", ".flac", ".mp3", ".ogg", ".oga", ".opus", ".aif", ".aiff", ".aifc", ".au", ".sph"),
    *(".m4a", ".mp4", ".mov", ".aac", ".webm", ".mkv", ".mka", ".amr", ".3gp", ".wma", ".caf"),
    *(".w64", ".rf64"),
}


class SpeakerTurn(NamedTuple):
    speaker: str
    turn: Turn
    channel: int = -1  # -1 if none is named.
    stereo_channel: int = -1  # The one that it has if the recording has just two.


class Sound(NamedTuple):
    """A recording, with what was said in it."""

    name: str  # Its path in the corpus without the suffix, which its outputs have too.
    source: str  # For messages.
    audio: str  # Its file, or its entry of wav.scp.
    transcript: str  # Its file. In a Kaldi data folder it has none.
    utterances: list[SpeakerTurn]

    def open(self) -> Audio:
        return Audio.of_file(self.audio) if self.transcript else Audio.read(self.audio)

    @property
    def speakers(self) -> list[str]:
        return list(dict.fromkeys(own.speaker for own in self.utterances))

    def utterances_of(self, speaker: str) -> list[SpeakerTurn]:
        return [own for own in self.utterances if own.speaker == speaker]


def safe_name(key: str) -> str:
    """A key as the name of a file, which never leads out of its folder."""
    return re.sub(r"[%/\0]|^\.", lambda match: f"%{ord(match[0]):02X}", key)


def _of_data_folder(folder: str, skip: Skip) -> list[Sound]:
    data, utterances = DataDir.read(folder, audio=True), defaultdict(list)
    for key, speaker in data.utt2spk.items():
        name, start, end, channel = data.segments.get(key, (key, 0.0, -1.0, -1))
        if key in data.text:
            turn = Turn(data.text[key], start, math.inf if end < 0 else end)
            utterances[name].append(SpeakerTurn(speaker, turn, channel))
        else:
            skip(key, f"it has no line in {folder}/text")
    return [
        Sound(safe_name(name), name, data.recordings[name], "", own)
        for name, own in utterances.items()
    ]


def _audio_files(root: Path) -> Iterator[Path]:
    seen = set()
    for folder, folders, files in os.walk(root, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:  # A link may lead back up.
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if name[0] != ".")
        paths = (Path(folder, name) for name in sorted(files) if name[0] != ".")
        yield from (path for path in paths if path.suffix.lower() in AUDIO_SUFFIXES)


def read_corpus(folder: str, speaker_characters: int, skip: Skip, fail: Skip) -> list[Sound]:
    """A speaker is a TextGrid's tier, or so many first characters of a name, or else a folder.

    One recording can stand for the folder.
    `skip` is told of a recording with no transcript, and `fail` of one that cannot be read.
    """
    if os.path.exists(f"{folder}/wav.scp"):
        return _of_data_folder(folder, skip)
    if (root := Path(folder)).is_file():
        root, paths = root.parent, [root]
    elif not root.is_dir():
        raise InputError(f"{folder}: no such corpus folder or recording")
    elif not (paths := list(_audio_files(root))):
        cause = "; for a feats.scp, use align_adapted.sh" if (root / "feats.scp").exists() else ""
        raise InputError(f"{folder} holds no recordings{cause}")
    stems, sounds = Counter(path.with_suffix("") for path in paths), []
    for path in paths:
        if (transcript := transcript_in(path.parent, path)) is None:
            skip(str(path), "it has no .lab, .txt, .TextGrid, .srt or .vtt file beside it")
            continue
        try:
            turns = read_turns(transcript)
        except (InputError, OSError) as error:
            fail(str(path), str(error))
            continue
        inner, tiers = path.relative_to(root), list(dict.fromkeys(turn.tier for turn in turns))
        speaker = (
            path.stem[:speaker_characters] or "-".join(inner.parent.parts) or root.resolve().name
        )
        # As in MFA, the first half of the tiers are on the left channel.
        sides = {t: int(2 * n >= len(tiers)) if tiers[1:] else -1 for n, t in enumerate(tiers)}
        utterances = [
            SpeakerTurn(turn.tier or speaker, turn, -1, sides[turn.tier]) for turn in turns
        ]
        name = inner.with_suffix("") if stems[path.with_suffix("")] == 1 else inner
        sounds.append(Sound(str(name), str(path), str(path), str(transcript), utterances))
    return sounds
