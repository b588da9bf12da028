"""speakadapt align --corrected: TextGrids that someone has checked, and what the rest learn."""

import logging
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..align.conventions import Conventions, Words
from ..align.corrected import as_corrected, with_words
from ..align.result import AlignedWord
from ..corpus.aligned_files import namesakes, read_aligned, textgrids_under
from ..corpus.annotation import AlignedTurn, Annotation
from ..corpus.layout import Sound
from ..corpus.turn import Turn
from ..evaluate.boundaries import Comparison
from ..kaldi.errors import InputError
from ..kaldi.tally import first_few

log = logging.getLogger(__name__)

_FOLDS = 5

Example = tuple[Words, Words, tuple[float, float]]


def _span(turn: Turn, seconds: float) -> tuple[float, float]:
    return turn.start, min(turn.end, seconds)


def _may_be_of(words: Words, text: str) -> bool:
    """A corrector may respell one word or two, but not most of many."""
    letters, *labels = (
        re.sub(r"\W", "", own).casefold() for own in (text, *(w.label for w in words))
    )
    return bool(words) and 3 * sum(label in letters for label in labels) >= len(labels) - 2


def _by_turn(sound: Sound, path: Path) -> dict[str, list[list[AlignedWord]]]:
    """For each voice that the file has, the words that are nearest to each of its turns."""
    found, voices = read_aligned(path, keeps_all=True), {own.voice for own in sound.utterances}
    if len(found) == len(voices) == 1:
        found = dict(zip(voices, found.values(), strict=True))
    if strangers := sorted(found.keys() - voices):
        names = first_few((f"{voice} - words" for voice in sorted(voices)), 3)
        raise InputError(f"{path}: its tier of {strangers[0] or 'words'} is not one of {names}")
    result = {}
    for voice, words in found.items():
        turns = [own.turn for own in sound.utterances if own.voice == voice]
        result[voice] = [list[AlignedWord]() for _ in turns]
        for word in words:
            middle = (word.start + word.end) / 2
            distances = [max(turn.start - middle, middle - turn.end) for turn in turns]
            result[voice][distances.index(min(distances))].append(word)
        if not _may_be_of(words, " ".join(turn.text for turn in turns)):
            raise InputError(f"{path}: its words are not those of {sound.source}")
    return result


class Corrections:
    def __init__(self, folder: str, sounds: Sequence[Sound], out: str) -> None:
        """With no folder, there are none."""
        self._words: dict[str, dict[str, list[list[AlignedWord]]]] = {}
        self._conventions: Conventions | None = None
        if not folder:
            return
        if Path(os.path.realpath(out)).is_relative_to(os.path.realpath(folder)):
            raise InputError(
                f"--corrected={folder} holds the output: copy the files that were checked to a "
                "folder of their own"
            )
        files, by_name = textgrids_under(folder), {sound.name: sound for sound in sounds}
        if not (partners := namesakes(files, by_name)):
            raise InputError(f"no TextGrid of {folder} has the name of a recording of the corpus")
        if strays := [str(path) for name, path in files.items() if name not in partners]:
            log.warning("The corpus has no recording for %s", first_few(strays, 5))
        self._words = {own: _by_turn(by_name[own], files[name]) for name, own in partners.items()}

    def __contains__(self, sound: Sound) -> bool:
        return sound.name in self._words

    def of(self, sound: Sound, speaker: str) -> list[Words]:
        """For each of the speaker's turns. One that was not corrected has no words."""
        turns = {voice: iter(own) for voice, own in self._words.get(sound.name, {}).items()}
        found = [next(turns[own.voice]) if own.voice in turns else [] for own in sound.utterances]
        return [w for w, own in zip(found, sound.utterances, strict=True) if own.speaker == speaker]

    def _examples(self, annotation: Annotation) -> list[Example]:
        return [
            (own.alignment.words, words, _span(own.turn, annotation.seconds))
            for voice, turns in self._words[annotation.name].items()
            for own, words in zip(annotation.speakers[voice].turns, turns, strict=True)
        ]

    def learn(self, annotations: Iterable[Annotation]) -> None:
        """From our alignments of the corrected files. It logs what that gains on held-out ones."""
        if not (files := list(map(self._examples, annotations))):
            return
        self._conventions = Conventions([own for file in files for own in file])
        if len(files) == 1:
            log.info("One corrected file leaves none to hold out, so its worth is not measured")
            return
        before, after = Comparison(), Comparison()
        for fold in range(min(_FOLDS, len(files))):
            held = range(len(files))[fold::_FOLDS]
            others = Conventions(
                [own for n, file in enumerate(files) if n not in held for own in file]
            )
            for ours, theirs, span in (own for n in held for own in files[n]):
                before.add(theirs, ours, "")
                after.add(theirs, others(ours, span), "")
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
            for place, (channel, alignment, turn) in enumerate(tiers.turns):
                if corrected and corrected[place]:
                    alignment = as_corrected(alignment, corrected[place])
                elif self._conventions is not None:
                    words = self._conventions(alignment.words, _span(turn, annotation.seconds))
                    alignment = with_words(alignment, words)
                tiers.turns[place] = AlignedTurn(channel, alignment, turn)
