"""What several speakers have in common, such as a room or an accent."""

from dataclasses import replace
from itertools import accumulate
from statistics import fmean

from ..acoustic.statistics import Totals
from ..auto.policy import Policy
from ..formats.profile import Profile
from ..methods.base import adapt_speaker
from .adapted import AdaptedModel
from .auto import AutoLearner, transform_for_final
from .corpus import Corpus
from .passes import Recogniser
from .posterior_frames import PosteriorFrames
from .speaker import SpeakerState


def _sample(corpus: Corpus, policy: Policy) -> list[str]:
    """Evenly spaced speakers, with about the policy's number of utterances in all."""
    return list(corpus.speakers)[:: -(-len(corpus.data.utt2spk) // policy.pool_utterances) or 1]


def wants_pooling(recogniser: Recogniser, corpus: Corpus) -> bool:
    """Whether the method is auto, and the sample holds several speakers with little speech each."""
    learner, policy = recogniser.learner, recogniser.learner.policy
    if not (isinstance(learner, AutoLearner) and learner.passes > 0 and learner.transforms):
        return False
    if len(names := _sample(corpus, policy)) < policy.pool_speakers:
        return False
    spoken = (corpus.speakers[name] for name in names[: policy.pool_speakers])
    frames = [len(keys) * fmean(len(corpus.read(key)) for key in keys[:3]) for keys in spoken]
    return fmean(frames) < policy.own_frames


def pooled_profile(recogniser: Recogniser, corpus: Corpus) -> Profile:
    """final.mdl adapted to all the speakers at once, each under a transform of their own."""
    system, learner, policy = recogniser.system, recogniser.learner, recogniser.learner.policy
    assert isinstance(learner, AutoLearner)
    method = replace(learner.method, policy=replace(policy, folds=0))
    learner = replace(learner, method=method, passes=policy.pool_passes)
    quick = replace(recogniser, learner=learner, beam=recogniser.first_beam)
    totals = Totals(system.model.fingerprint, system.silence_phones)
    for own in map(corpus, _sample(corpus, policy)):
        before = accumulate(map(len, own.raw.values()), initial=0)
        raws = [x for x, n in zip(own.raw.values(), before, strict=False) if n < policy.pool_frames]
        speaker = SpeakerState(quick, None, own.cmvn)
        if speech := quick.labelled(
            speaker.features_of(raws), speaker.recognise(raws).last, soft=True
        ):
            matrix = transform_for_final(system, speech, speaker.adapted)
            frames = PosteriorFrames(system, speech, speaker.adapted, policy)
            totals.add(frames.statistics(system.model, matrix))
    return adapt_speaker(method, system.model, totals.statistics(), system.dictionary).profile


def with_pooled_model(recogniser: Recogniser, profile: Profile) -> Recogniser:
    assert isinstance(recogniser.learner, AutoLearner)
    note = f"{recogniser.system.model.name} with what the speakers have in common"
    pooled = AdaptedModel.of(recogniser.system, profile, note)
    return replace(recogniser, learner=replace(recogniser.learner, pooled=pooled))
