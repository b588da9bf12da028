"""speakadapt align --corrected: TextGrids that someone has checked, and what the rest learn."""

import logging
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import median

from ..asr.frontend.decoding import SLACK_SECONDS
from ..kaldi.errors import InputError
from ..kaldi.tally import first_few
from ..multipass.alignment.corrected import as_corrected, with_words
from ..multipass.alignment.pairing import word_pairs
from ..multipass.alignment.result import UNTRANSCRIBED, AlignedWord, Alignment
from .aligned_files import pair_by_name, read_aligned, textgrids_under
from .boundaries import Comparison
from .conventions import Conventions, Words
from .formats.annotation import AlignedTurn, Annotation
from .formats.praat import textgrid_seconds
from .formats.turn import Turn
from .layout import CorpusRecording

log = logging.getLogger(__name__)

_FOLDS = 5
_LEAST_LIKENESS = 0.6  # Two unrelated sentences have about 0.4.

Example = tuple[Words, Words, tuple[float, float]]


def _span(turn: Turn, seconds: float) -> tuple[float, float]:
    return turn.start, min(turn.end, seconds)


def _likeness(texts: Iterable[str], others: Iterable[str]) -> float:
    """From 0 to 1, by their words or, since those may be divided anew, by their letters."""
    from rapidfuzz.distance import Indel

    left, right = (
        re.findall(r"\w+", " ".join(side).replace(UNTRANSCRIBED, "").casefold())
        for side in (texts, others)
    )
    by_letters = Indel.normalized_similarity("".join(left), "".join(right))
    return max(Indel.normalized_similarity(left, right), by_letters)


def _mismatch(by_hand: Words, automatic: Words, text: str) -> str:
    """Why corrected words cannot be those of a text, which we have aligned as `automatic`."""
    corrected, aligned = ([word.label for word in words] for words in (by_hand, automatic))
    likeness = max(_likeness(corrected, aligned), _likeness(corrected, [text]))
    if not by_hand or (likeness < _LEAST_LIKENESS and len(text.split()) > 1):
        return "its words are not those of"
    pairs = [
        (by_hand[m], automatic[n])
        for m, n in word_pairs(by_hand, automatic)
        if automatic[n].score > 0.5
    ]
    shifts = [a.start - b.start for a, b in pairs if a.start >= b.end or b.start >= a.end]
    if 2 * len(shifts) > len(pairs):
        return f"its words lie about {median(map(abs, shifts)):.2f} s from the speech of"
    return ""


def _by_turn(recording: CorpusRecording, path: Path) -> dict[str, list[list[AlignedWord]]]:
    """For each voice that the file has, the words that are nearest to each of its turns."""
    found = read_aligned(path, keeps_all=True)
    voices = {spoken.voice for spoken in recording.utterances}
    stated, seconds = textgrid_seconds(path.read_bytes()), recording.open().seconds
    if abs(stated - seconds) > SLACK_SECONDS:
        raise InputError(f"{path} lasts {stated:.2f} s, and {recording.source} {seconds:.2f} s")
    if len(found) == len(voices) == 1:
        found = dict(zip(voices, found.values(), strict=True))
    if unknown_voices := sorted(found.keys() - voices):
        names = first_few((f"{voice} - words" for voice in sorted(voices)), 3)
        raise InputError(
            f"{path}: its tier of {unknown_voices[0] or 'words'} is not one of {names}"
        )
    result = {}
    for voice, words in found.items():
        turns = [spoken.turn for spoken in recording.utterances if spoken.voice == voice]
        result[voice] = [list[AlignedWord]() for _ in turns]
        for word in words:
            middle = (word.start + word.end) / 2
            distances = [max(turn.start - middle, middle - turn.end) for turn in turns]
            result[voice][distances.index(min(distances))].append(word)
    return result


class Corrections:
    def __init__(self, folder: str, recordings: Sequence[CorpusRecording], out: str) -> None:
        """With no folder, there are none."""
        self._words: dict[str, dict[str, list[list[AlignedWord]]]] = {}
        self._paths: dict[str, Path] = {}
        self._conventions: Conventions | None = None
        if not folder:
            return
        if Path(os.path.realpath(out)).is_relative_to(os.path.realpath(folder)):
            raise InputError(
                f"--corrected={folder} holds the output: copy the files that were checked to a "
                "folder of their own"
            )
        files = textgrids_under(folder)
        by_name = {recording.name: recording for recording in recordings}
        if not (partners := pair_by_name(files, by_name)):
            raise InputError(f"no TextGrid of {folder} has the name of a recording of the corpus")
        if strays := [str(path) for name, path in files.items() if name not in partners]:
            log.warning("The corpus has no recording for %s", first_few(strays, 5))
        self._paths = {sound_name: files[name] for name, sound_name in partners.items()}
        self._words = {name: _by_turn(by_name[name], path) for name, path in self._paths.items()}

    def __contains__(self, recording: CorpusRecording) -> bool:
        return recording.name in self._words

    def of(self, recording: CorpusRecording, speaker: str) -> list[Words]:
        """The corrected words of each of the speaker's turns; none if it was not corrected."""
        turns = {
            voice: iter(by_turn) for voice, by_turn in self._words.get(recording.name, {}).items()
        }
        found = [
            next(turns[spoken.voice]) if spoken.voice in turns else []
            for spoken in recording.utterances
        ]
        return [
            w
            for w, spoken in zip(found, recording.utterances, strict=True)
            if spoken.speaker == speaker
        ]

    def check(self, recording: CorpusRecording, speaker: str, aligned: Sequence[Alignment]) -> None:
        """Against the alignments of the speaker's turns, which no correction has had a part in."""
        voices = [spoken.voice for spoken in recording.utterances_of(speaker)]
        for voice in (voice for voice in self._words[recording.name] if voice in voices):
            turns = [x for x, its_voice in zip(aligned, voices, strict=True) if its_voice == voice]
            by_hand = [word for words in self._words[recording.name][voice] for word in words]
            automatic = [word for turn in turns for word in turn.words]
            if mismatch := _mismatch(by_hand, automatic, " ".join(turn.text for turn in turns)):
                raise InputError(f"{self._paths[recording.name]}: {mismatch} {recording.source}")

    def _examples(self, annotation: Annotation) -> list[Example]:
        return [
            (aligned.alignment.words, words, _span(aligned.turn, annotation.seconds))
            for voice, turns in self._words[annotation.name].items()
            for aligned, words in zip(annotation.speakers[voice].turns, turns, strict=True)
        ]

    def learn(self, annotations: Iterable[Annotation]) -> None:
        """Learn the annotator's conventions, and log what they gain on held-out files."""
        if not (files := list(map(self._examples, annotations))):
            return
        self._conventions = Conventions([example for file in files for example in file])
        if len(files) == 1:
            log.info("One corrected file leaves none to hold out, so its worth is not measured")
            return
        before, after = Comparison(), Comparison()
        for fold in range(min(_FOLDS, len(files))):
            held = range(len(files))[fold::_FOLDS]
            others = Conventions(
                [example for n, file in enumerate(files) if n not in held for example in file]
            )
            for automatic, by_hand, span in (example for n in held for example in files[n]):
                before.add(by_hand, automatic, "")
                after.add(by_hand, others(automatic, span), "")
        tiers = (("words", before.words, after.words), ("phones", before.phones, after.phones))
        changes = [
            f"{tier} {old.sizes.mean():.1f} ms before, {new.sizes.mean():.1f} ms after"
            for tier, old, new in tiers
            if old.pairs
        ]
        log.info(
            "Mean error on %d corrected files, each held out: %s", len(files), "; ".join(changes)
        )

    def apply(self, annotation: Annotation) -> None:
        """A corrected turn gets its corrections, and any other the annotator's conventions."""
        for voice, tiers in annotation.speakers.items():
            corrected = self._words.get(annotation.name, {}).get(voice)
            for place, (audio_channel, alignment, turn) in enumerate(tiers.turns):
                if corrected and corrected[place]:
                    alignment = as_corrected(alignment, corrected[place])
                elif self._conventions is not None:
                    words = self._conventions(alignment.words, _span(turn, annotation.seconds))
                    alignment = with_words(alignment, words)
                tiers.turns[place] = AlignedTurn(audio_channel, alignment, turn)
