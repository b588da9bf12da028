"""What several speakers have in common, such as a room or an accent, where no dictionary says."""

from dataclasses import replace
from itertools import accumulate

from ..acoustic.statistics import Totals
from ..formats.profile import Profile
from ..methods.base import adapt_speaker
from .auto import AutoLearner, Heard, transform_for_final
from .corpus import Corpus
from .speaker import Recogniser, Speaker
from .voice import Labelled, Voice

_LEAST_SPEAKERS = 4
_MOST_SPEAKERS, _MOST_FRAMES = 24, 3000  # The sample: evenly spaced speakers' first utterances.


def wants_common(recogniser: Recogniser, corpus: Corpus) -> bool:
    learner = recogniser.learner
    is_open = isinstance(learner, AutoLearner) and learner.passes > 0 and learner.transforms
    return (
        is_open and recogniser.system.dictionary is None and len(corpus.speakers) >= _LEAST_SPEAKERS
    )


def common_profile(recogniser: Recogniser, corpus: Corpus) -> Profile:
    """final.mdl adapted to all the speakers at once, each under a transform of their own."""
    system, learner, names = recogniser.system, recogniser.learner, list(corpus.speakers)
    assert isinstance(learner, AutoLearner)
    quick = replace(recogniser, learner=replace(learner, passes=1), lattice_beam=0.0)
    totals = Totals(system.model.fingerprint, system.silence_phones)
    for spoken in map(corpus, names[:: -(-len(names) // _MOST_SPEAKERS)]):
        before = accumulate(map(len, spoken.raw.values()), initial=0)
        raws = [
            raw for raw, n in zip(spoken.raw.values(), before, strict=False) if n < _MOST_FRAMES
        ]
        speaker = Speaker(quick, None, spoken.cmvn)
        pairs = zip(raws, quick.labels(speaker.recognise(raws).last), strict=True)
        if speech := [Labelled(system.pipeline(raw, spoken.cmvn), p) for raw, p in pairs if p]:
            matrix = transform_for_final(system, speech, speaker.voice)
            totals.add(Heard.of(system, speech, speaker.voice).statistics(system.model, matrix))
    return adapt_speaker(learner.method, system.model, totals.statistics()).profile


def with_common(recogniser: Recogniser, profile: Profile) -> Recogniser:
    assert isinstance(recogniser.learner, AutoLearner)
    note = f"{recogniser.system.model.name} with what the speakers have in common"
    common = Voice.of(recogniser.system, profile, note)
    return replace(recogniser, learner=replace(recogniser.learner, common=common))
