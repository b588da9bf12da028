"""Aligning one speaker's recordings with rough transcripts, and marking what does not match."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..experiment.system import System
from ..formats.adapted import AdaptedModel
from ..kaldi.errors import InputError
from ..kaldi.reader import Array
from ..methods.learner import Learner
from ..search.aligner import Alignment
from ..search.decoder import Beam
from ..search.fit import LONGEST_UNKNOWN_WORD
from ..search.lexicon import WORD_START
from ..search.threads import in_order
from ..search.timing import phone_starts
from ..search.written import Token
from .alignment import SpeakerAligner
from .anchors import Piece, divide
from .speaker_search import UNLIMITED_BEAM, AlignmentOptions

_LARGEST_SEARCH = 2e7  # Frames times words. A piece with no anchor in so much is all mismatch.
_SHORTEST_FILLER = 25  # Frames. Less than this is a click or a breath, and counts as a pause.
_LONGEST_WORD = 200  # Frames. A longer one has probably taken in speech that the text lacks.
_LOUD_FRAMES = 70  # A pause with so many frames above the words' median energy may hold speech.
# A piece whose exact transcript fits does not lack more than this share and number of its words.
_PLAUSIBLE_SKIPPED_SHARE, _PLAUSIBLE_SKIPS = 0.3, 10


class AlignedPhone(NamedTuple):
    phone: int
    frames: slice


class AlignedWord(NamedTuple):
    token: int | None  # Its place in the transcript; None for speech that the transcript lacks.
    frames: slice
    phones: list[AlignedPhone]

    @classmethod
    def of(cls, token: int | None, phones: list[AlignedPhone]) -> "AlignedWord":
        return cls(token, slice(phones[0].frames.start, phones[-1].frames.stop), phones)

    @property
    def length(self) -> int:
        return int(self.frames.stop - self.frames.start)


class SkippedWord(NamedTuple):
    """A word of the transcript that was not spoken."""

    token: int
    frame: int  # Where it would have been.


class RoughAlignment(NamedTuple):
    words: list[AlignedWord]
    skipped: list[SkippedWord]
    doubtful: list[slice]  # Frames whose words may be wrong.


class _Part(NamedTuple):
    """A piece of the speaker's utterance `number`, with its own features and words."""

    number: int
    piece: Piece
    features: Array
    tokens: Sequence[Token]
    is_whole: bool  # Whether it has all of that utterance's text.


def _aligned_words(system: System, alignment: Alignment, piece: Piece) -> list[AlignedWord]:
    """With places and frames in the whole utterance. Neighbouring fillers become one."""
    labels, words = iter(alignment.labels.tolist()), list[AlignedWord]()
    pauses: list[AlignedPhone] = []  # These belong to a word only if more of the word follows.
    for first, last in pairwise(phone_starts(system.model, alignment.ids).tolist()):
        frames = slice(piece.frames.start + first, piece.frames.start + last)
        phone = AlignedPhone(int(system.model.phone_of_id[alignment.ids[first]]), frames)
        if alignment.variants[first] >= WORD_START:
            token = piece.tokens.start + next(labels) - 1
            is_filler = token == piece.tokens.stop
            if is_filler and words and words[-1].token is None:
                phone = phone._replace(frames=slice(words.pop().frames.start, frames.stop))
            words.append(AlignedWord.of(None if is_filler else token, [phone]))
        elif phone.phone in system.aligner.optional_silence or not words:
            pauses.append(phone)
            continue
        else:
            words[-1] = AlignedWord.of(words[-1].token, [*words[-1].phones, *pauses, phone])
        pauses = []
    if next(labels, None) is not None:
        raise InputError(f"{system.paths.lang}/L.fst has a word that does not begin with a phone")
    return [word for word in words if word.token is not None or word.length >= _SHORTEST_FILLER]


def _skipped(part: _Part, words: list[AlignedWord]) -> list[SkippedWord]:
    ends = {word.token: word.frames.stop for word in words}
    frame, skipped = part.piece.frames.start, []
    for place, token in enumerate(part.tokens, part.piece.tokens.start):
        if place in ends:
            frame = ends[place]
        elif not token.is_optional:
            skipped.append(SkippedWord(place, frame))
    return skipped


def _chosen(
    system: System, part: _Part, exact: Alignment | None, fits: bool, rough: Alignment | None
) -> RoughAlignment:
    """The rough alignment of a piece, unless the exact one is more credible."""
    words = _aligned_words(system, rough, part.piece) if rough else []
    skipped = _skipped(part, words)
    share = len(skipped) / max(len(part.tokens), 1)
    has_filler = any(word.token is None for word in words)
    is_implausible = fits and share > _PLAUSIBLE_SKIPPED_SHARE and len(skipped) > _PLAUSIBLE_SKIPS
    # If the filler takes the place of most of an utterance's text, the model may just not suit the
    # speech. The words are then worth more in the output, and are listed as doubtful.
    is_replaced = part.is_whole and has_filler and share > 0.5
    if exact and (is_implausible or is_replaced):
        words, skipped = _aligned_words(system, exact, part.piece), []
        is_doubtful = not is_implausible
    else:
        is_doubtful = not (fits or skipped or has_filler)

    def is_stretched(word: AlignedWord) -> bool:
        if word.token is None:
            return False
        is_unknown = part.tokens[word.token - part.piece.tokens.start].word is None
        return word.length > (LONGEST_UNKNOWN_WORD if is_unknown else _LONGEST_WORD)

    doubtful = [word.frames for word in words if is_stretched(word)]
    if is_doubtful and (is_replaced or not doubtful):
        doubtful.append(part.piece.frames)
    return RoughAlignment(words, skipped, doubtful)


def _search_roughly(
    system: System, parts: Sequence[_Part], adapted: AdaptedModel, options: AlignmentOptions
) -> Iterator[Alignment | None]:
    """Each piece's best path that may depart from its text, under the adapted model."""
    aligner = system.aligner
    gmms = aligner.gaussians(adapted.model, None, options.boost_silence)

    def search(part: _Part) -> Alignment | None:
        if (graph := aligner.graph(part.tokens, is_rough=True)) is None:
            return None
        features = adapted.transformed(part.features)
        found = aligner.search(gmms, features, graph, [Beam(options.retry_beam or options.beam)])
        needed, filler = sum(not token.is_optional for token in part.tokens), len(part.tokens) + 1
        if found and len(found.labels) >= needed and filler not in found.labels:
            return found
        # Where the text and the speech part, the best path can lag far behind for seconds.
        return aligner.search(gmms, features, graph, [UNLIMITED_BEAM])

    return in_order(search, parts, options.num_threads)


def align_roughly(
    system: System,
    learner: Learner,
    start: AdaptedModel,
    utterances: Sequence[tuple[Array, Sequence[Token]]],
    options: AlignmentOptions,
) -> tuple[list[RoughAlignment], AdaptedModel]:
    """Adapt on the exact transcripts, and then let each piece depart from its text."""
    results = [RoughAlignment([], [], []) for _ in utterances]
    parts, graphs = [], []
    for number, (features, tokens) in enumerate(utterances):
        for piece in divide(system, start, features, tokens, options.num_threads):
            text = tokens[piece.tokens]
            part = _Part(number, piece, features[piece.frames], text, len(text) == len(tokens))
            is_searchable = len(part.features) * len(text) <= _LARGEST_SEARCH
            if is_searchable and (graph := system.aligner.graph(text)):
                parts.append(part)
                graphs.append(graph)
            else:
                results[number].words.append(AlignedWord(None, piece.frames, []))
                results[number].skipped.extend(_skipped(part, []))
    speech = [part.features for part in parts]
    exact = SpeakerAligner(system, learner, speech, graphs, options).run(start)
    del graphs
    for place, rough in enumerate(_search_roughly(system, parts, exact.adapted, options)):
        part, alignment = parts[place], exact.alignments[place]
        fits = alignment is not None and not exact.doubtful[place]
        chosen, result = _chosen(system, part, alignment, fits, rough), results[part.number]
        result.words.extend(chosen.words)
        result.skipped.extend(chosen.skipped)
        result.doubtful.extend(chosen.doubtful)
    for result in results:
        result.words.sort(key=lambda word: word.frames.start)
        result.skipped.sort()
    return results, exact.adapted


def loud_pauses(words: Sequence[AlignedWord], energies: Array) -> list[slice]:
    """The stretches between words that are as loud as speech. `energies` has one for each frame.

    A model's silence may have been trained on so much noise that it takes in other speech too.
    """
    spoken = [energies[word.frames] for word in words if word.token is not None]
    if not spoken:
        return []
    is_loud, found = energies > np.median(np.concatenate(spoken)), []
    ends = [0, *(word.frames.stop for word in words)]
    starts = [*(word.frames.start for word in words), len(energies)]
    for first, stop in zip(ends, starts, strict=True):
        if len(loud := first + np.flatnonzero(is_loud[first:stop])) >= _LOUD_FRAMES:
            found.append(slice(int(loud[0]), int(loud[-1]) + 1))
    return found
