"""Learning what a folder's speakers have in common, such as a room or an accent."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from statistics import fmean

from ...adaptation.auto.frames import PosteriorFrames
from ...adaptation.formats.adapted import AdaptedModel
from ...adaptation.formats.profile import Profile
from ...adaptation.gmm.accumulate import LabelledUtterance
from ...adaptation.gmm.statistics import Totals
from ...adaptation.methods.base import adapt_speaker
from .auto import AutoLearner
from .learner import Learner


def speakers_to_pool(
    learner: AutoLearner, speakers: Mapping[str, list[str]], length: Callable[[str], int]
) -> list[str]:
    """Evenly spaced speakers, provided that there are several, with little speech each.

    `length` gives an utterance's number of frames.
    """
    policy, utterances = learner.policy, sum(map(len, speakers.values()))
    names = list(speakers)[:: -(-utterances // policy.pool_utterances) or 1]
    if len(names) < policy.pool_speakers or not (learner.passes and learner.transforms):
        return []
    spoken = (speakers[name] for name in names[: policy.pool_speakers])
    frames = fmean(len(keys) * fmean(map(length, keys[:3])) for keys in spoken)
    return names if frames < policy.ample_frames else []


def pooled_profile(
    learner: AutoLearner,
    names: Sequence[str],
    recognise: Callable[[Learner, str, int], tuple[Sequence[LabelledUtterance], AdaptedModel]],
) -> Profile:
    """final.mdl adapted to all the speakers at once, each under their own transform.

    `recognise` runs a learner on at most so many frames of a speaker.
    """
    models, policy = learner.models, learner.policy
    method = replace(learner.method, policy=replace(policy, folds=0))
    quick = replace(learner, method=method, passes=policy.pool_passes).unrounded()
    totals = Totals(models.model.fingerprint, models.silence_phones)
    for name in names:
        speech, adapted = recognise(quick, name, 2 * policy.enough_frames)
        if speech and (frames := PosteriorFrames.of(models, speech, adapted, policy)).count:
            matrix = quick.transform_for_final(speech, adapted)
            totals.add(frames.statistics(models.model, matrix))
    return adapt_speaker(method, models.model, totals.statistics(), models.dictionary).profile


def starting_from(learner: AutoLearner, pooled: Profile) -> AutoLearner:
    """A learner whose new profiles may be built on what the speakers share."""
    note = f"{learner.models.model.name} with what the speakers have in common"
    return replace(learner, pooled=AdaptedModel.of(learner.models, pooled, note))
