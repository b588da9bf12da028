"""Aligning one speaker's recordings with rough transcripts, and marking what does not match."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ..experiment.system import System
from ..formats.adapted import AdaptedModel
from ..kaldi.errors import InputError
from ..kaldi.reader import Array
from ..methods.learner import Learner
from ..search.aligner import Alignment
from ..search.decoder import Beam
from ..search.lexicon import WORD_START
from ..search.threads import in_order
from ..search.timing import phone_starts
from ..search.written import Token
from .alignment import UNLIMITED_BEAM, AlignmentOptions, SpeakerAligner
from .anchors import Piece, divide

_LARGEST_SEARCH = 2e7  # Frames times words. A piece with no anchor in so much is all mismatch.
_LONGEST_UNKNOWN_WORD = 300  # Frames. A longer one has probably taken in other speech.
_PLAUSIBLE_SKIPS = 0.3  # Of the words of a piece whose exact transcript fits.


class AlignedWord(NamedTuple):
    token: int | None  # Its place in the transcript; None for speech that the transcript lacks.
    frames: slice
    phones: list[tuple[int, slice]]


class RoughAlignment(NamedTuple):
    words: list[AlignedWord]
    skipped: list[tuple[int, int]]  # Each word that was not spoken: its place, and the frame there.
    doubtful: list[slice]  # Frames whose words may be wrong.


def aligned_words(system: System, alignment: Alignment, piece: Piece) -> list[AlignedWord]:
    """With places and frames in the whole utterance. Neighbouring fillers become one."""
    starts, offset = phone_starts(system.model, alignment.ids).tolist(), piece.frames.start
    labels, words = iter(alignment.labels.tolist()), list[AlignedWord]()
    pause = None  # An optional silence belongs to a word only if more of the word follows.
    for first, last in pairwise(starts):
        phone = (
            int(system.model.phone_of_id[alignment.ids[first]]),
            slice(offset + first, offset + last),
        )
        if alignment.variants[first] >= WORD_START:
            token = piece.tokens.start + next(labels) - 1
            is_filler = token == piece.tokens.stop
            if is_filler and words and words[-1].token is None:
                phone = phone[0], slice(words.pop().frames.start, phone[1].stop)
            words.append(AlignedWord(None if is_filler else token, phone[1], [phone]))
        elif phone[0] in system.aligner.optional_silence or not words:
            pause = phone
            continue
        else:
            word = words.pop()
            phones = [*word.phones, *([pause] if pause else []), phone]
            words.append(AlignedWord(word.token, slice(word.frames.start, phone[1].stop), phones))
        pause = None
    if next(labels, None) is not None:
        raise InputError(f"{system.paths.lang}/L.fst has a word that does not begin with a phone")
    return words


def _skipped(
    tokens: Sequence[Token], piece: Piece, words: list[AlignedWord]
) -> list[tuple[int, int]]:
    ends = {word.token: word.frames.stop for word in words}
    frame, skipped = piece.frames.start, []
    for place in range(piece.tokens.start, piece.tokens.stop):
        frame = ends.get(place, frame)
        skipped += [(place, frame)] * (place not in ends and not tokens[place].is_optional)
    return skipped


def align_roughly(
    system: System,
    learner: Learner,
    start: AdaptedModel,
    utterances: Sequence[tuple[Array, Sequence[Token]]],
    options: AlignmentOptions,
) -> tuple[list[RoughAlignment], AdaptedModel]:
    """Adapt on the exact transcripts, and then let each piece depart from its text."""
    aligner, results = system.aligner, [RoughAlignment([], [], []) for _ in utterances]
    pieces: list[tuple[int, Piece]] = []
    features, graphs = [], []
    for number, (plain, tokens) in enumerate(utterances):
        for piece in divide(system, start, plain, tokens, options.num_threads):
            own, text = plain[piece.frames], tokens[piece.tokens]
            if len(own) * len(text) <= _LARGEST_SEARCH and (graph := aligner.graph(text)):
                pieces.append((number, piece))
                features.append(own)
                graphs.append(graph)
            else:
                results[number].skipped.extend(_skipped(tokens, piece, []))
                results[number].words.append(AlignedWord(None, piece.frames, []))
    exact = SpeakerAligner(system, learner, features, graphs, options).run(start)
    del graphs
    adapted = exact.adapted
    gmms = aligner.gaussians(adapted.model, None, options.boost_silence)

    def search(place: int) -> Alignment | None:
        number, piece = pieces[place]
        text = utterances[number][1][piece.tokens]
        if (graph := aligner.graph(text, is_rough=True)) is None:
            return None
        own, needed = adapted.transformed(features[place]), sum(not t.is_optional for t in text)
        found = aligner.search(gmms, own, graph, [Beam(options.retry_beam or options.beam)])
        if found and len(found.labels) >= needed and len(text) + 1 not in found.labels:
            return found
        # Where the text and the speech part, the best path can lag far behind for seconds.
        return aligner.search(gmms, own, graph, [UNLIMITED_BEAM])

    for place, rough in enumerate(in_order(search, range(len(pieces)), options.num_threads)):
        (number, piece), strict = pieces[place], exact.alignments[place]
        tokens, result = utterances[number][1], results[number]
        words = aligned_words(system, rough, piece) if rough else []
        skipped = _skipped(tokens, piece, words)
        fits = strict is not None and not exact.doubtful[place]
        share = len(skipped) / max(len(tokens[piece.tokens]), 1)
        # If the filler takes the place of most of an utterance's text, the model may just not suit
        # the speech. The words are then worth more in the output, and are listed as doubtful.
        is_replaced = share > 0.5 and any(word.token is None for word in words)
        is_whole = len(tokens[piece.tokens]) == len(tokens)
        is_implausible = fits and share > _PLAUSIBLE_SKIPS and len(skipped) > 10
        if strict and (is_implausible or (is_replaced and is_whole)):
            fits = fits and is_implausible
            words, skipped = aligned_words(system, strict, piece), []
        result.words.extend(words)
        result.skipped.extend(skipped)
        result.doubtful.extend(
            word.frames
            for word in words
            if word.token is not None
            and tokens[word.token].is_unknown
            and word.frames.stop - word.frames.start > _LONGEST_UNKNOWN_WORD
        )
        if not fits and not skipped and all(word.token is not None for word in words):
            result.doubtful.append(piece.frames)
    for result in results:
        result.words.sort(key=lambda word: word.frames.start)
        result.skipped.sort()
    return results, adapted
