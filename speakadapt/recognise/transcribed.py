"""Enrolling one speaker from recordings and their text, and measuring whether it helped."""

import copy
import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import kaldialign
import numpy as np

from ..acoustic.accumulate import Frames, gaussian_posteriors_of
from ..acoustic.transforms import log_determinant
from ..experiment.system import System
from ..formats.adapted import AdaptedModel
from ..kaldi.errors import InputError
from ..kaldi.fst import Graph
from ..kaldi.progress import progress
from ..kaldi.reader import Array
from ..kaldi.sequences import Posterior
from ..methods.learner import LabelledUtterance
from ..search.decoder import BestPath
from ..search.fit import frame_misfits
from ..search.timing import WordAligner
from ..search.written import words_of
from .recordings import Recording
from .speaker import SpeakerState

log = logging.getLogger(__name__)

# A text does not match if its worst stretch of 1.5 s fits this many times worse than that of the
# speaker's median recording, within these bounds. On our training speakers, right texts have 0.03
# to 0.3 and wrong sentences have 0.33 or more.
_WINDOW_FRAMES, _TIMES_THE_MEDIAN, _MISFIT_BOUNDS = 150, 2.5, (0.18, 0.33)
_HOLD_OUT_EVERY = 4


class Example(NamedTuple):
    """A recording that matches its text."""

    raw: Array
    words: list[str]
    graph: Graph
    labels: Posterior  # Without the frames of unknown words.


class Score(NamedTuple):
    log_likelihood: float  # A frame, along the best alignment of the text.
    errors: int | None  # None without a graph.


class Trial(NamedTuple):
    """Held-out recordings, before and after enrolling on the others."""

    recordings: int
    words: int
    before: Score
    after: Score


def _warn_of_unknown(system: System, texts: Sequence[list[str]]) -> None:
    vocabulary = system.aligner.vocabulary
    unknown = Counter(word for words in texts for word in words if word not in vocabulary.numbers)
    message = (
        f"{unknown.total()} of {sum(map(len, texts))} words are not in {vocabulary.name}, and are "
        f"left out: {' '.join(unknown)}"
    )
    if 2 * unknown.total() > sum(map(len, texts)):
        raise InputError(message)
    if unknown:
        log.warning("%s", message)


def _worst_misfit(adapted: AdaptedModel, features: Array, path: BestPath, known: Array) -> float:
    misfits = frame_misfits(adapted.model, adapted.transformed(features), path.alignment)[known]
    size = min(_WINDOW_FRAMES, len(misfits))
    return float(np.convolve(misfits, np.ones(size) / size, "valid").max()) if size else np.inf


def _known_frames(system: System, words: list[str], path: BestPath) -> Array:
    """(T,) mask. An unknown word is aligned as the OOV word, whose frames teach nothing."""
    known, numbers = np.ones(len(path.alignment), bool), system.aligner.vocabulary.numbers
    if any(word not in numbers for word in words):
        with suppress(InputError):  # Without word boundaries, they teach only the OOV's own phone.
            spans = WordAligner(system.model, system.paths.lang)(
                path.words.tolist(), path.alignment, True
            )
            for word, span in zip(words, spans, strict=True):
                known[span] = word in numbers
    return known


def _match(
    system: System, adapted: AdaptedModel, features: Array, words: list[str], graph: Graph
) -> tuple[float, Posterior | None]:
    """The misfit, and the labels."""
    if (path := system.aligner(adapted.model, adapted.transformed(features), graph)) is None:
        return np.inf, None
    known = _known_frames(system, words, path)
    return _worst_misfit(adapted, features, path, known), path.posterior.at(known)


def matching_examples(
    system: System, speaker: SpeakerState, transcribed: Sequence[tuple[Recording, str]]
) -> list[Example]:
    """It warns of each recording that is left out. If none is left, that is an error."""
    texts = [words_of(system.aligner.vocabulary, text) for _, text in transcribed]
    _warn_of_unknown(system, texts)
    usable = []
    for (recording, _), words in zip(transcribed, texts, strict=True):
        if recording.raws and words and (graph := system.aligner.graph(words)) is not None:
            usable.append((recording, words, graph))
        elif recording.raws:
            reason = (
                "the lexicon cannot spell its transcript" if words else "its transcript is empty"
            )
            log.warning("Skipping %s: %s", recording.name, reason)
    features = speaker.features_of([recording.raws[0] for recording, *_ in usable])
    found = [
        _match(system, speaker.adapted, plain, words, graph)
        for plain, (_, words, graph) in progress(
            zip(features, usable, strict=True), "recordings", len(usable)
        )
    ]
    median = np.median([misfit for misfit, _ in found] or [0])
    limit = np.clip(_TIMES_THE_MEDIAN * median, *_MISFIT_BOUNDS)
    good = [
        LabelledUtterance(plain, labels)
        for plain, (misfit, labels) in zip(features, found, strict=True)
        if labels and misfit <= limit
    ]
    # The voice or the channel may be to blame, so the rest get another try after adapting.
    helped = speaker.provisional(good) if 0 < len(good) < len(usable) else None
    examples = []
    for plain, (misfit, labels), (own, words, graph) in zip(features, found, usable, strict=True):
        if misfit > limit and helped:
            misfit, labels = _match(system, helped, plain, words, graph)
        if labels and misfit <= limit:
            examples.append(Example(own.raws[0], words, graph, labels))
        else:
            log.warning("Skipping %s: the transcript does not fit the speech", own.name)
    if not examples:
        raise InputError("no transcript of the enrolment fits its speech")
    return examples


def _score(system: System, speaker: SpeakerState, examples: Sequence[Example]) -> Score:
    raws, adapted, scores = [example.raw for example in examples], speaker.adapted, []
    for plain, example in zip(speaker.features_of(raws), examples, strict=True):
        features, model = adapted.transformed(plain), adapted.model
        path = system.aligner(model, features, example.graph)
        labels = example.labels
        ids = labels.ids if path is None else path.alignment[labels.frames]
        frames = Frames(features[labels.frames], model.pdf_of_id[ids], labels.weights)
        scores.append(gaussian_posteriors_of(model, frames, floor=1).log_likelihoods)
    matrix = adapted.profile.transform
    jacobian = 0.0 if matrix is None else log_determinant(matrix.astype(np.float64))
    errors = None
    if system.paths.graph:
        said = (system.vocabulary.spell(p.words) if p else [] for p in speaker.decode(raws))
        pairs = zip(examples, said, strict=True)
        errors = sum(int(kaldialign.edit_distance(e.words, words)["total"]) for e, words in pairs)
    return Score(float(np.concatenate(scores).mean()) + jacobian, errors)


def hold_out_trial(
    system: System, speaker: SpeakerState, examples: Sequence[Example]
) -> Trial | None:
    """It leaves `speaker` as it is. One recording is too few."""
    if len(examples) < 2:
        return None
    places = range(min(_HOLD_OUT_EVERY, len(examples)) - 1, len(examples), _HOLD_OUT_EVERY)
    held, enrolled = [examples[place] for place in places], copy.copy(speaker)
    rest = [example for place, example in enumerate(examples) if place not in places]
    enrolled.enrol([e.raw for e in rest], [e.labels for e in rest])
    before, after = (_score(system, state, held) for state in (speaker, enrolled))
    return Trial(len(held), sum(len(example.words) for example in held), before, after)
