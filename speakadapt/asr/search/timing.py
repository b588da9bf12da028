"""When each phone and word of a path was said."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...adaptation.gmm.model import Model
from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...kaldi.text import decode, read_lines
from ..frontend.timeline import Timeline
from ..lang.lang import Pronunciations, read_align_lexicon
from ..lang.vocabulary import Vocabulary
from .decoder import BestPath

USUAL_FRAME_SHIFT = 0.01  # Seconds.
_POSITIONS = ("begin", "internal", "end", "singleton", "nonword")


@dataclass(frozen=True)
class Interval:
    """A word or a phone, from `start` to `end` in seconds.

    A score under 0.5 says that the label is more likely wrong than right.
    """

    label: str
    start: float
    end: float
    score: float


def in_recording(word: Interval, timeline: Timeline) -> Interval:
    """The word with its times in the recording, rounded to hundredths of a second."""
    start, end = timeline.word_span(word.start, word.end)
    return Interval(word.label, round(start, 2), round(end, 2), round(word.score, 4))


def ctm_line(word: Interval, recording: str, audio_channel: str = "1") -> str:
    """In NIST's CTM format."""
    times, label = f"{word.start:.2f} {word.end - word.start:.2f}", "_".join(word.label.split())
    return f"{recording} {audio_channel} {times} {label} {word.score:.2f}\n"


def read_word_boundary(rxfilename: str) -> dict[int, str]:
    """phones/word_boundary.int: each phone's position in a word."""
    positions = {}
    for number, line in read_lines(rxfilename):
        phone, *rest = decode(line).split()
        if len(rest) != 1 or rest[0] not in _POSITIONS or not phone.isdecimal():
            raise InputError(
                f"{rxfilename}, line {number}: expected a phone's number and one of "
                f"{', '.join(_POSITIONS)}"
            )
        positions[int(phone)] = rest[0]
    return positions


def phone_starts(model: Model, alignment: Array) -> Array:
    """The first frame of each phone, then the length. Self-loops may follow their transition."""
    hmms = model.hmms()
    forward = np.flatnonzero(~hmms.is_loop[alignment])
    reordered = not hmms.is_loop[alignment[0]]
    after = np.r_[forward[1:], len(alignment)] if reordered else forward + 1
    return np.unique(np.r_[0, after[hmms.ends_phone[alignment[forward]]], len(alignment)])


def group_phones(begins_word: Sequence[bool], is_pause: Sequence[bool]) -> list[tuple[int, int]]:
    """Each word's first phone, and the one after its last. A pause within a word belongs to it."""
    words: list[tuple[int, int]] = []
    for place, (begins, pauses) in enumerate(zip(begins_word, is_pause, strict=True)):
        if begins:
            words.append((place, place + 1))
        elif words and not pauses:
            words[-1] = (words[-1][0], place + 1)
    return words


def _match_lexicon(
    lexicon: Pronunciations, words: Sequence[int], phones: tuple[int, ...]
) -> tuple[list[tuple[int, int]], int]:
    """The phones of as many of the first words as the lexicon can spell, and where it stopped."""
    # previous[phones read][words read] is the pair of such counts one word or silence earlier.
    previous: list[dict[int, tuple[int, int]]] = [{0: (0, 0)}, *({} for _ in phones)]
    for start in range(len(phones)):
        for count in previous[start]:
            for word in (*words[count : count + 1], 0):
                for spelling in lexicon.get(word, ()):
                    end = start + len(spelling)
                    if phones[start:end] == spelling:
                        previous[end].setdefault(count + (word != 0), (start, count))
    end = stop = max(at for at, counts in enumerate(previous) if counts)
    spans, count = [], max(previous[end])
    while end:
        start, before = previous[end][count]
        spans += [(start, end)] * (count - before)
        end, count = start, before
    return spans[::-1], stop


class WordTimer(NamedTuple):
    """Finds a decoded path's words as Kaldi does: by its phones' positions, or by the lexicon."""

    model: Model
    lexicon: Pronunciations
    positions: dict[int, str] | None = None
    name: str = "the lexicon"

    @staticmethod
    def files(graph_dir: str) -> list[str]:
        return [f"{graph_dir}/phones/{name}.int" for name in ("word_boundary", "align_lexicon")]

    @classmethod
    def load(cls, model: Model, graph_dir: str) -> "WordTimer":
        boundary, lexicon = cls.files(graph_dir)
        if os.path.exists(boundary):
            return cls(model, {}, read_word_boundary(boundary), boundary)
        if not os.path.exists(lexicon):
            raise InputError(f"word times need {boundary} or {lexicon}, and there is neither")
        return cls(model, read_align_lexicon(lexicon), None, lexicon)

    def spans(
        self, words: Sequence[int], alignment: Array, complete: bool = True
    ) -> list[slice] | None:
        """Each word's frames, or None if the phones do not spell the words.

        A path that is not `complete` may end inside a word, or after the label of a word that has
        not begun. Such words share the frames that are left.
        """
        starts = phone_starts(self.model, alignment).tolist()
        phones = tuple(self.model.phone_of_id[alignment[starts[:-1]]].tolist())
        if self.positions is None:
            spans, stop = _match_lexicon(self.lexicon, words, phones)
        else:
            places = [self.positions.get(phone, "nonword") for phone in phones]
            begins = [place in ("begin", "singleton") for place in places]
            spans, stop = group_phones(begins, [p == "nonword" for p in places]), len(phones)
        if complete and (len(spans) != len(words) or stop < len(phones)):
            return None
        frames = [slice(starts[first], starts[end]) for first, end in spans[: len(words)]]
        rest = np.linspace(
            frames[-1].stop if frames else 0, starts[-1], len(words) - len(frames) + 1
        )
        return frames + [slice(int(start), int(end)) for start, end in pairwise(rest)]


def timed_words(
    timer: WordTimer, vocabulary: Vocabulary, path: BestPath, frame_shift: float
) -> list[Interval]:
    """The words of a path that has a lattice, with their times in its utterance."""
    if not len(path.alignment):
        return []
    if (spans := timer.spans(path.words.tolist(), path.alignment, path.complete)) is None:
        raise InputError(f"{timer.name} does not describe the graph's words")
    words = zip(vocabulary.spell(path.words), spans, path.confidences.tolist(), strict=True)
    return [
        Interval(w, span.start * frame_shift, span.stop * frame_shift, p) for w, span, p in words
    ]
