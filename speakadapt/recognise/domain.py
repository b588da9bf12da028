"""Passes over a transcribed data folder: aligning it, and pooling its statistics."""

from collections.abc import Iterator
from dataclasses import replace

from ..acoustic.transforms import identity
from ..auto.learner import AutoLearner
from ..experiment.features import DataFeatures
from ..experiment.system import System
from ..formats.adapted import AdaptedModel
from ..formats.profile import Profile
from ..kaldi.matrix import single
from ..kaldi.reader import Array
from ..kaldi.sequences import Posterior
from ..kaldi.tally import Skip
from ..methods.learner import LabelledUtterance
from .passes import Recogniser
from .speaker import SpeakerState


def align_speakers(
    system: System, corpus: DataFeatures, fmllr: bool, skip: Skip
) -> Iterator[tuple[str, dict[str, Array], Array]]:
    """Each speaker's alignments and transform. With `fmllr`, they are final.mdl's under it."""
    learner = AutoLearner(system, system.pipeline)
    recogniser, text = Recogniser(system, learner), corpus.data.text
    for name in corpus.speakers:
        features = {k: x for k, x in corpus(name).features(system.pipeline).items() if k in text}
        plain, matrix = list(features.values()), single(identity(system.model.dim))
        graphs = [system.aligner.graph(text[key].split()) for key in features]
        speaker = SpeakerState(recogniser)
        found = speaker.align(plain, graphs)
        pairs = zip(plain, found, strict=True)
        speech = [
            LabelledUtterance(x, Posterior.from_alignment(ids))
            for x, ids in pairs
            if ids is not None
        ]
        if fmllr and speech:
            adapted = speaker.adapted
            for _ in range(2):
                matrix = single(learner.transform_for_final(speech, adapted))
                profile = replace(Profile(system.model.fingerprint), transform=matrix)
                adapted = AdaptedModel(profile, system.model)
            again = SpeakerState(recogniser, adapted.profile).align(plain, graphs)
            found = [old if new is None else new for old, new in zip(found, again, strict=True)]
        for key, ids in zip(features, found, strict=True):
            if ids is None:
                skip(key, "the transcript does not fit the speech")
        yield (
            name,
            {k: ids for k, ids in zip(features, found, strict=True) if ids is not None},
            matrix,
        )
