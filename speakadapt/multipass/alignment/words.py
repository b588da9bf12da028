"""The words of a path, with their phones on frames."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

from ...asr.lang.spelling import WORD_START
from ...asr.search.aligner import ForcedPath
from ...asr.search.timing import group_phones, phone_starts
from ...asr.system.system import System
from ...kaldi.errors import InputError
from .result import Span
from .utterance import Piece


class Phone(NamedTuple):
    number: int
    place: int  # Among the phones of the path.
    start: int  # In the utterance's frames.
    end: int
    is_noise: bool


def words_of(
    system: System, piece: Piece, path: ForcedPath
) -> Iterator[tuple[Span | None, list[Phone]]]:
    """Each word's place in the text, and its phones. The filler has no place.

    The parts of one written word are joined, and so are fillers.
    """
    starts, tokens = phone_starts(system.model, path.ids), piece.tokens
    numbers = system.model.phone_of_id[path.ids[starts[:-1]]].tolist()
    edges = pairwise((piece.frames.start + starts).tolist())
    rows = enumerate(zip(numbers, edges, path.is_noise[starts[:-1]].tolist(), strict=True))
    phones = [Phone(number, place, *frames, is_noise) for place, (number, frames, is_noise) in rows]
    begins = (path.variants[starts[:-1]] >= WORD_START).tolist()
    groups = group_phones(begins, [number in system.lang.optional_silence for number in numbers])
    if len(groups) != len(path.labels):
        raise InputError(f"{system.lang.name} has a word that does not begin with a phone")
    spans = (tokens[n - 1].span if n <= len(tokens) else None for n in path.labels.tolist())
    for span, parts in groupby(zip(spans, groups, strict=True), lambda word: word[0]):
        yield span, [phone for _, bounds in parts for phone in phones[slice(*bounds)]]
