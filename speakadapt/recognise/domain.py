"""Passes over a transcribed data folder: aligning it, and pooling its statistics."""

from collections.abc import Iterator
from dataclasses import replace

from ..acoustic.accumulate import Silence, batches, share, statistics_of
from ..acoustic.statistics import Statistics, Totals
from ..formats.profile import Profile
from ..kaldi.matrix import single
from ..kaldi.reader import Array
from ..kaldi.sequences import Posterior
from ..methods.fmllr import identity
from .auto import AutoLearner, transform_for_final
from .corpus import Corpus, Skip
from .earlier import Aligned
from .speaker import BEAM, Recogniser, Speaker
from .system import System
from .voice import Labelled, Voice


def align_speakers(
    system: System, corpus: Corpus, fmllr: bool, skip: Skip
) -> Iterator[tuple[str, dict[str, Array], Array]]:
    """Each speaker's alignments and transform. With `fmllr`, they are final.mdl's under it."""
    recogniser, text = Recogniser(system, AutoLearner(system), BEAM), corpus.data.text
    for name in corpus.speakers:
        features = {k: x for k, x in corpus(name).features(system.pipeline).items() if k in text}
        plain, matrix = list(features.values()), single(identity(system.model.dim))
        graphs = [system.aligner.graph(text[key].split()) for key in features]
        speaker = Speaker(recogniser)
        found = speaker.align(plain, graphs)
        pairs = zip(plain, found, strict=True)
        speech = [Labelled(x, Posterior.from_alignment(ids)) for x, ids in pairs if ids is not None]
        if fmllr and speech:
            voice = speaker.voice
            for _ in range(2):
                matrix = single(transform_for_final(system, speech, voice))
                profile = replace(Profile(system.model.fingerprint), transform=matrix)
                voice = Voice(profile, system.model)
            again = Speaker(recogniser, voice.profile).align(plain, graphs)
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
    source: System, sharer: System, corpus: Corpus, aligned: Aligned, skip: Skip
) -> list[Statistics]:
    """For `source`'s final.mdl and, if it has one, its plain model. `sharer` made the alignments.

    Both get the same shares of each frame, as in Kaldi's training, so their Gaussians stay twins.
    """
    models = list(dict.fromkeys((source.model, source.plain_model)))
    totals = [Totals(model.fingerprint, source.silence_phones) for model in models]
    for _, plain, moved in aligned.frames(source, corpus, Silence(), skip):
        for both in zip(batches(moved), batches(plain), strict=True):
            shares = share(sharer.model, both[0])
            for model, total, frames in zip(models, totals, both, strict=False):
                own = (
                    shares
                    if model.has_gaussians_of(sharer.model)
                    else share(sharer.plain_model, frames)
                )
                total.add(statistics_of(model, own, frames.features, source.silence_phones))
    return [total.statistics() for total in totals]
