"""align_speaker, through which the command, enrolment, the steps and the API all align."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple

from ...adaptation.formats.adapted import AdaptedModel
from ...asr.system.system import System
from ...runner.threads import in_order
from ..learners.auto import AutoLearner
from ..learners.learner import Adaptation, Learner, adapt_until_settled
from .intervals import alignment_of
from .phone_edges import PhoneEdges
from .policy import POLICY
from .result import Alignment
from .revision import Reviser
from .rounds import AlignedPiece, ForcedSearch
from .score import Calibration
from .search import AlignmentOptions, TranscriptGraphs
from .segment import divide, ends_of
from .utterance import Piece, Utterance


@dataclass
class AlignedUtterance:
    """Its pieces have paths through frames, for Kaldi's files and for adaptation."""

    system: System
    utterance: Utterance
    pieces: list[AlignedPiece]
    calibration: Calibration
    phone_edges: PhoneEdges

    def fits(self, piece: AlignedPiece) -> bool:
        """Whether it was aligned, and nothing in it is doubtful."""
        return piece.fits(self.calibration)

    @cached_property
    def alignment(self) -> Alignment:
        """The words and phones, in seconds."""
        parts = (self.pieces, self.calibration, self.phone_edges)
        return alignment_of(self.system, self.utterance, *parts)


class AlignedSpeaker(NamedTuple):
    adaptation: Adaptation
    is_wide: bool  # Whether the model suits the speech so little that it needs the retry beam.
    utterances: Iterator[AlignedUtterance]  # In order. Each is finished when it is asked for.


def align_speaker(
    system: System,
    learner: Learner,
    utterances: Sequence[Utterance],
    options: AlignmentOptions,
    start: AdaptedModel | None = None,
) -> AlignedSpeaker:
    """Divide the long utterances, adapt on a sample of the pieces, and align all with that model.

    Only the sample's features are held at once.
    """
    start = start or AdaptedModel.of(system, None)
    graphs = TranscriptGraphs(
        system, (t for utterance in utterances for t in utterance.tokens), options
    )
    divided = [_pieces_of(system, graphs, utterance, start, options) for utterance in utterances]
    pieces = [piece for parts in divided for piece in parts]
    step = -(-sum(piece.length for piece in pieces) // POLICY.sample_frames) or 1
    corrected = [n for n, piece in enumerate(pieces) if piece.utterance.corrected]
    stride = -(-sum(pieces[n].length for n in corrected) // POLICY.sample_frames) or 1
    sampled = sorted({*range(0, len(pieces), step), *corrected[::stride]})
    places = {number: place for place, number in enumerate(sampled)}
    sample = ForcedSearch(system, graphs, [pieces[n] for n in sampled], start, options)
    most_rounds = options.rounds if learner.passes else 0
    if isinstance(learner, AutoLearner):  # Clean speech settles after a transform alone.
        learner = replace(learner.unrounded(), starts_with_transform=True)
    adaptation = adapt_until_settled(learner, sample, start, start, most_rounds)
    if not adaptation.rounds:
        sample.score_held_out()
    sample.measure_margins()
    if adaptation.rounds and sample.adapted_on_rejected_piece:
        # The last model learns from nothing doubtful.
        last = adapt_until_settled(learner, sample, start, adaptation.adapted, 1, is_resumed=True)
        adaptation = last._replace(rounds=adaptation.rounds + 1) if last.rounds else adaptation
    reviser = Reviser(system, graphs, sample, start, options)

    def finish(number: int) -> AlignedPiece:
        place = places.get(number)
        return reviser.of_new(pieces[number]) if place is None else reviser.of_sampled(place)

    finished = in_order(finish, range(len(pieces)), options.num_threads)
    mismatched_model = None if sample.calibration.is_clear else sample.search.adapted
    shared = (sample.calibration, PhoneEdges(system, sample.aligned, mismatched_model))
    results = (
        AlignedUtterance(system, utterance, list(islice(finished, len(parts))), *shared)
        for utterance, parts in zip(utterances, divided, strict=True)
    )
    return AlignedSpeaker(adaptation, sample.is_wide, results)


def _pieces_of(
    system: System,
    graphs: TranscriptGraphs,
    utterance: Utterance,
    start: AdaptedModel,
    options: AlignmentOptions,
) -> list[Piece]:
    if not len(utterance.features):
        return []
    if not options.divides:
        return [Piece.whole(utterance)]
    bootstrap = partial(_adapted_to_ends, system, graphs, utterance, start, options)
    return divide(system, utterance, start, bootstrap, options.num_threads)


def _adapted_to_ends(
    system: System,
    graphs: TranscriptGraphs,
    utterance: Utterance,
    start: AdaptedModel,
    options: AlignmentOptions,
) -> AdaptedModel:
    """In a reverberant room, forced alignment succeeds where unadapted decoding finds nothing."""
    beam = AlignmentOptions().retry_beam
    wide = AlignmentOptions(beam, 2 * beam, is_plain=True, num_threads=options.num_threads)
    search = ForcedSearch(system, graphs, ends_of(utterance), start, wide)
    learner = AutoLearner(system, system.pipeline)
    return adapt_until_settled(learner, search, start, start, POLICY.rounds).adapted
