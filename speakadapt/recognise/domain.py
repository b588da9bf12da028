"""Passes over a transcribed data folder: aligning it, and pooling its statistics."""

from collections.abc import Iterator
from dataclasses import replace

from ..acoustic.accumulate import Silence, batches, gaussian_posteriors_of, statistics_of
from ..acoustic.statistics import Statistics, Totals
from ..formats.profile import Profile
from ..kaldi.matrix import single
from ..kaldi.reader import Array
from ..kaldi.sequences import Posterior
from ..methods.fmllr import identity
from .adapted import AdaptedModel, LabelledUtterance
from .auto import AutoLearner, transform_for_final
from .corpus import Corpus, Skip
from .passes import Recogniser
from .speaker import SpeakerState
from .step_outputs import Aligned
from .system import System


def align_speakers(
    system: System, corpus: Corpus, fmllr: bool, skip: Skip
) -> Iterator[tuple[str, dict[str, Array], Array]]:
    """Each speaker's alignments and transform. With `fmllr`, they are final.mdl's under it."""
    recogniser, text = Recogniser(system, AutoLearner(system)), corpus.data.text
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
                matrix = single(transform_for_final(system, speech, adapted))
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


def pooled_statistics(
    source: System, aligned_by: System, corpus: Corpus, aligned: Aligned, skip: Skip
) -> list[Statistics]:
    """For `source`'s final.mdl and any plain model. `aligned_by` made the alignments.

    Both get the same Gaussian posteriors, as in Kaldi's training, so their Gaussians stay twins.
    """
    models = list(dict.fromkeys((source.model, source.plain_model)))
    totals = [Totals(model.fingerprint, source.silence_phones) for model in models]
    for _, plain, moved in aligned.frames(source, corpus, Silence(), skip):
        for both in zip(batches(moved), batches(plain), strict=True):
            posteriors = gaussian_posteriors_of(aligned_by.model, both[0])
            for model, total, frames in zip(models, totals, both, strict=False):
                own = (
                    posteriors
                    if model.has_gaussians_of(aligned_by.model)
                    else gaussian_posteriors_of(aligned_by.plain_model, frames)
                )
                total.add(statistics_of(model, own, frames.features, source.silence_phones))
    return [total.statistics() for total in totals]
