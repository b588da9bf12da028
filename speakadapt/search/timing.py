"""When each recognised word was said."""

import os
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..acoustic.model import Model
from ..frontend.timeline import Timeline
from ..kaldi.errors import InputError
from ..kaldi.reader import Array
from ..kaldi.text import decode, read_lines

Pronunciations = dict[int, list[tuple[int, ...]]]  # Word 0 is the optional silence.

USUAL_FRAME_SHIFT = 0.01  # Seconds.
_POSITIONS = ("begin", "internal", "end", "singleton", "nonword")


class Word(NamedTuple):
    """A recognised word. Times are in seconds, and the confidence is a posterior probability."""

    word: str
    start: float
    duration: float
    confidence: float


def in_recording(word: Word, timeline: Timeline) -> Word:
    """The word with its times in the recording, rounded to hundredths of a second."""
    start, end = timeline.word_span(word.start, word.start + word.duration)
    # Rounding both ends, and not the duration, keeps neighbouring words from overlapping.
    start, end = round(start, 2), round(end, 2)
    return Word(word.word, start, round(end - start, 2), round(word.confidence, 4))


def ctm_line(word: Word, recording: str, channel: str = "1") -> str:
    times = f"{word.start:.2f} {word.duration:.2f}"
    return f"{recording} {channel} {times} {word.word} {word.confidence:.2f}\n"


def read_align_lexicon(rxfilename: str) -> Pronunciations:
    """phones/align_lexicon.int: lines of 'word word phone...'."""
    lexicon = defaultdict(list)
    for number, line in read_lines(rxfilename):
        fields = line.split()
        if len(fields) < 3 or not all(field.isdigit() and len(field) < 10 for field in fields):
            raise InputError(f"{rxfilename}, line {number}: expected 'word word phone...' as ids")
        lexicon[int(fields[0])].append(tuple(map(int, fields[2:])))
    return dict(lexicon)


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


def _phones(model: Model, alignment: Array) -> tuple[list[int], tuple[int, ...]]:
    starts = phone_starts(model, alignment).tolist()
    return starts, tuple(model.phone_of_id[alignment[starts[:-1]]].tolist())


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


def _match_positions(positions: dict[int, str], phones: tuple[int, ...]) -> list[tuple[int, int]]:
    """The phones of each word that ends."""
    spans, start = [], 0
    for at, position in enumerate(map(positions.get, phones)):
        if position in ("begin", "singleton"):
            start = at
        if position in ("end", "singleton"):
            spans.append((start, at + 1))
    return spans


def word_spans(
    model: Model, lexicon: Pronunciations, words: Sequence[int], alignment: Array
) -> list[slice] | None:
    """Each word's frames; None if the lexicon cannot spell the aligned phones."""
    starts, phones = _phones(model, alignment)
    spans, stop = _match_lexicon(lexicon, words, phones)
    if len(spans) < len(words) or stop < len(phones):
        return None
    return [slice(starts[first], starts[end]) for first, end in spans]


class WordAligner:
    """Finds a path's word boundaries from a graph folder's phones/, as Kaldi's get_ctm.sh does."""

    def __init__(self, model: Model, graph_dir: str) -> None:
        self._model = model
        boundary, lexicon = self.files(graph_dir)
        self._positions = read_word_boundary(boundary) if os.path.exists(boundary) else None
        if self._positions is None and not os.path.exists(lexicon):
            raise InputError(f"word times need {boundary} or {lexicon}, and there is neither")
        self._lexicon = read_align_lexicon(lexicon) if self._positions is None else {}
        self._name = lexicon if self._positions is None else boundary

    @staticmethod
    def files(graph_dir: str) -> list[str]:
        return [f"{graph_dir}/phones/{name}.int" for name in ("word_boundary", "align_lexicon")]

    def __call__(self, words: Sequence[int], alignment: Array, complete: bool) -> list[slice]:
        """Each word's frames.

        A path that is not `complete` may end inside a word, or after the label of a word that has
        not begun. Such words share the frames that are left.
        """
        starts, phones = _phones(self._model, alignment)
        if self._positions is None:
            spans, stop = _match_lexicon(self._lexicon, words, phones)
        else:
            spans, stop = _match_positions(self._positions, phones), len(phones)
        if complete and (len(spans) != len(words) or stop < len(phones)):
            raise InputError(f"{self._name} does not describe the graph's words")
        frames = [slice(starts[first], starts[end]) for first, end in spans[: len(words)]]
        rest = np.linspace(
            frames[-1].stop if frames else 0, starts[-1], len(words) - len(frames) + 1
        )
        return frames + [slice(int(start), int(end)) for start, end in pairwise(rest)]
