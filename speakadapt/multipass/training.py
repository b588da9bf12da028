"""Training from an alignment folder: speaker dictionaries, and models for a new domain."""

import logging
import os
from collections.abc import Iterable
from typing import NamedTuple

from ..adaptation.formats.dictionary import TWIN
from ..adaptation.gmm.accumulate import (
    Accumulator,
    Frames,
    Silence,
    batches,
    gaussian_posteriors_of,
    statistics_of,
)
from ..adaptation.gmm.model import Model
from ..adaptation.gmm.statistics import Statistics, Totals
from ..adaptation.training.dictionary import Builder, borrow
from ..asr.frontend.data_features import DataFeatures
from ..asr.frontend.recordings import Cut
from ..asr.system.step_outputs import AlignmentFolder
from ..asr.system.system import System
from ..kaldi.arrays import Array
from ..kaldi.datadir import DataDir
from ..kaldi.tally import Notice

log = logging.getLogger(__name__)


class DictionaryPlan(NamedTuple):
    """One of a system's speaker dictionaries. build_dict.sh and Python both follow these plans."""

    suffix: str  # Of its file's name.
    model: str
    transforms: dict[str, Array]  # The training speakers', for a model of transformed features.
    phones_from: str  # The dictionary whose phone coordinates train_sat.sh trained the model for.


def dictionary_plans(system: System, aligned: AlignmentFolder) -> list[DictionaryPlan]:
    """A SAT system's other model, which serves speakers with little speech, gets one too."""
    source = f"{system.paths.exp}/source.dict"
    phones_from = source if os.path.exists(source) else ""
    plans = [DictionaryPlan("", system.model.name, aligned.transforms, phones_from)]
    if aligned.transforms:
        plain = system.plain_model.name if system.is_sat else f"{aligned.folder}/final.alimdl"
        plans.append(DictionaryPlan(TWIN, plain, {}, phones_from))
    return plans


def build_dictionaries(
    system: System, data_dir: str, ali_dir: str, builder: Builder, path: str, audio: tuple[Cut, int]
) -> None:
    """In one process, what build_dict.sh does with acc-stats and build-dict."""
    skip, silence = Notice.Skipping.give, Silence(system.silence_phones)
    corpus = DataFeatures(system.front_end, DataDir.read(data_dir), skip, *audio)
    corpus.check()
    aligned = AlignmentFolder.load(system, ali_dir or system.paths.exp, corpus.data)
    for suffix, name, transforms, phones_from in dictionary_plans(system, aligned):
        accumulate = Accumulator(model := Model.load(name), silence, second_order=False)
        speakers = aligned._replace(transforms=transforms).frames(system, corpus, silence, skip)
        statistics = ((speaker, accumulate(frames)) for speaker, _, frames in speakers if frames)
        borrowed = borrow(model, phones=phones_from)
        builder.build(model, statistics, None, path + suffix, transforms, borrowed)


def pooled_over(
    source: System, aligned_by: System, speakers: Iterable[tuple[list[Frames], list[Frames]]]
) -> list[Statistics]:
    """For `source`'s final.mdl and any plain model, from frames that `aligned_by` has labelled.

    Both get the same Gaussian posteriors, as in Kaldi's training, so their Gaussians stay twins.
    """
    models = list(dict.fromkeys((source.model, source.plain_model)))
    totals = [Totals(model.fingerprint, source.silence_phones) for model in models]
    for plain, moved in speakers:
        for both in zip(batches(moved), batches(plain), strict=True):
            posteriors = gaussian_posteriors_of(aligned_by.model, both[0])
            for model, total, frames in zip(models, totals, both, strict=False):
                model_posteriors = (
                    posteriors
                    if model.has_gaussians_of(aligned_by.model)
                    else gaussian_posteriors_of(aligned_by.plain_model, frames)
                )
                total.add(
                    statistics_of(model, model_posteriors, frames.features, source.silence_phones)
                )
    return [total.statistics() for total in totals]
