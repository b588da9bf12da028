"""Training from an alignment folder: speaker dictionaries, and models for a new domain."""

import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from ..acoustic.accumulate import (
    Accumulator,
    Frames,
    Silence,
    batches,
    gaussian_posteriors_of,
    statistics_of,
)
from ..acoustic.statistics import Statistics, Totals
from ..experiment.features import DataFeatures
from ..experiment.step_outputs import AlignmentFolder
from ..experiment.system import System
from ..formats.dictionary import TWIN
from ..frontend.settings import write_front_end
from ..kaldi.errors import InputError
from ..kaldi.matrix import encode_array, single
from ..kaldi.streams import write_object
from ..kaldi.tally import Skip
from .dictionary import Builder, borrow
from .domain import adapt_to_domain

log = logging.getLogger(__name__)


def training_statistics(
    system: System, corpus: DataFeatures, aligned: AlignmentFolder, is_twin: bool, skip: Skip
) -> Iterator[tuple[str, Statistics]]:
    """Each speaker's, for final.mdl after any transform, or for its twin on plain features."""
    silence = Silence(system.silence_phones)
    accumulate = Accumulator(system.plain_model if is_twin else system.model, silence, False)
    for name, plain, transformed in aligned.frames(system, corpus, silence, skip):
        if plain:
            yield name, accumulate(plain if is_twin else transformed)


def build_dictionaries(
    system: System,
    corpus: DataFeatures,
    aligned: AlignmentFolder,
    builder: Builder,
    path: str,
    skip: Skip,
) -> None:
    """Write `path` and, for a SAT system, its twin."""
    source = f"{system.paths.exp}/source.dict"  # From train_sat.sh.
    with suppress(FileNotFoundError):
        os.unlink(path + TWIN)
    for is_twin in (False, True)[: 1 + system.is_sat]:
        model = system.plain_model if is_twin else system.model
        builder.build(
            model,
            training_statistics(system, corpus, aligned, is_twin, skip),
            None,
            path + TWIN * is_twin,
            {} if is_twin else aligned.transforms,
            borrow(model, phones=source if os.path.exists(source) else ""),
        )


def pooled_statistics(
    source: System, aligned_by: System, corpus: DataFeatures, aligned: AlignmentFolder, skip: Skip
) -> list[Statistics]:
    """As `pooled_over`, from an alignment folder."""
    speakers = aligned.frames(source, corpus, Silence(), skip)
    return pooled_over(source, aligned_by, ((plain, moved) for _, plain, moved in speakers))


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
                own = (
                    posteriors
                    if model.has_gaussians_of(aligned_by.model)
                    else gaussian_posteriors_of(aligned_by.plain_model, frames)
                )
                total.add(statistics_of(model, own, frames.features, source.silence_phones))
    return [total.statistics() for total in totals]


def write_domain_models(source: System, statistics: list[Statistics], out_dir: str) -> None:
    """Write the models, adapted to their `pooled_statistics`, with final.occs and mfcc.conf."""
    os.makedirs(f"{out_dir}/conf", exist_ok=True)
    models = list(zip((source.model, source.plain_model), statistics, strict=False))
    for model, stats in reversed(models):  # final.mdl comes last: with it, all is there.
        adapt_to_domain(model, stats).save(f"{out_dir}/{os.path.basename(model.name)}")
    counts = np.bincount(
        source.model.pdf_of_gaussian[stats.gaussians], stats.counts, source.model.num_pdfs
    )
    write_object(f"{out_dir}/final.occs", encode_array(single(counts), True), True)
    with suppress(InputError):  # Not every system takes audio.
        write_front_end(source.front_end, f"{out_dir}/conf")
    log.info(
        "%.1f minutes of speech touch %d of %d Gaussians",
        stats.frames / 6000,
        len(stats.gaussians),
        model.num_gaussians,
    )
