"""What several speakers have in common, such as a room or an accent, where no dictionary says."""

from dataclasses import replace
from itertools import accumulate

from ..acoustic.statistics import Totals
from ..auto.policy import POLICY
from ..formats.profile import Profile
from ..methods.base import adapt_speaker
from .adapted import AdaptedModel, LabelledUtterance
from .auto import AutoLearner, PosteriorFrames, transform_for_final
from .corpus import Corpus
from .speaker import Recogniser, SpeakerState


def _spaced(corpus: Corpus) -> list[str]:
    """Evenly spaced speakers, with about the sample's number of utterances in all."""
    return list(corpus.speakers)[:: -(-len(corpus.data.utt2spk) // POLICY.pool_utterances) or 1]


def wants_pooling(recogniser: Recogniser, corpus: Corpus) -> bool:
    """Whether auto has no dictionary, and the sample would hold several speakers.

    Where it would not, each has many utterances, and is better served by their own.
    """
    learner, system = recogniser.learner, recogniser.system
    is_open = isinstance(learner, AutoLearner) and learner.passes > 0 and learner.transforms
    is_varied = len(_spaced(corpus)) >= POLICY.pool_speakers
    return is_open and system.dictionary is None and is_varied


def pooled_profile(recogniser: Recogniser, corpus: Corpus) -> Profile:
    """final.mdl adapted to all the speakers at once, each under a transform of their own."""
    system, learner = recogniser.system, recogniser.learner
    assert isinstance(learner, AutoLearner)
    quick = replace(recogniser, learner=replace(learner, passes=POLICY.pool_passes))
    totals = Totals(system.model.fingerprint, system.silence_phones)
    for own in map(corpus, _spaced(corpus)):
        before = accumulate(map(len, own.raw.values()), initial=0)
        raws = [
            raw for raw, n in zip(own.raw.values(), before, strict=False) if n < POLICY.pool_frames
        ]
        speaker = SpeakerState(quick, None, own.cmvn)
        pairs = zip(raws, quick.labels(speaker.recognise(raws).last), strict=True)
        if speech := [
            LabelledUtterance(system.pipeline(raw, own.cmvn), p) for raw, p in pairs if p
        ]:
            matrix = transform_for_final(system, speech, speaker.adapted)
            totals.add(
                PosteriorFrames.of(system, speech, speaker.adapted).statistics(system.model, matrix)
            )
    return adapt_speaker(learner.method, system.model, totals.statistics()).profile


def with_pooled_model(recogniser: Recogniser, profile: Profile) -> Recogniser:
    assert isinstance(recogniser.learner, AutoLearner)
    note = f"{recogniser.system.model.name} with what the speakers have in common"
    pooled = AdaptedModel.of(recogniser.system, profile, note)
    return replace(recogniser, learner=replace(recogniser.learner, pooled=pooled))
