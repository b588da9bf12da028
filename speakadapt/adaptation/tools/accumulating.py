"""acc-stats and sum-stats."""

import heapq
import logging
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError, located
from ...kaldi.specifiers import parse_rspecifier
from ...kaldi.tables import read_table, write_table
from ...kaldi.tally import Tally
from ...kaldi.text import encode
from ..adapter import Adapter
from ..checks.transforms import checked_features
from ..formats.statistics import encode_statistics, read_statistics
from ..gmm.accumulate import Accumulator, Silence
from ..gmm.model import Model
from ..gmm.statistics import Normalisation, Statistics
from ..tables import FrameSource, open_profiles

log = logging.getLogger(__name__)


def acc_stats(
    spk2utt: str,
    ali: bool,
    silence_phones: tuple[int, ...],
    silence_weight: float,
    second_order: bool,
    min_count: float,
    profiles: str,
    prior: str,
    dict_path: str,
    transformed: str,
    model: str,
    feats_rspec: str,
    post_or_ali_rspec: str,
    stats_wspec: str,
) -> None:
    """Sum each speaker's statistics for the Gaussians that they touched."""
    if profiles and prior:
        raise InputError("give --profiles or --prior, and not both")
    profiles = profiles or prior
    named, silence = Model.load(model), Silence(silence_phones, silence_weight)
    source = FrameSource(named, feats_rspec, post_or_ali_rspec, spk2utt, ali, silence)
    adapter = Adapter(named, dict_path, profiles)
    total_frames = log_likelihood = 0.0
    tally = Tally("utterances", f"{feats_rspec} with {post_or_ali_rspec}")

    def prepare(speaker: str, features: Array) -> Array:
        name, profile = earlier.find(speaker)
        return transformer(name, profile, features, adapter(name, profile).name)

    with (
        write_table(stats_wspec, encode_statistics) as write,
        open_profiles(profiles) as earlier,
        checked_features(named, feats_rspec, transformed) as transformer,
    ):
        for speaker, frames in source.speakers(tally, prepare):
            name, profile = earlier.find(speaker)
            adapted = adapter(name, profile)
            accumulate = Accumulator(adapter.held, silence, second_order)
            stats = accumulate(frames, adapted)
            stats = stats.select(stats.counts >= min_count) if min_count else stats
            total_frames += accumulate.frames
            log_likelihood += accumulate.log_likelihood
            if not stats.frames:
                log.warning("%s has no usable frames; writing empty statistics", speaker)
            log.debug("%s: %.1f frames, %d Gaussians", speaker, stats.frames, len(stats.gaussians))
            normalisation = profile.normalisation if profile else Normalisation()
            write(speaker, replace(stats, normalisation=normalisation))
    average = log_likelihood / (total_frames or 1)
    extra = f"; log-likelihood {average:.4f} a frame over {total_frames:.0f} frames"
    tally.summarise(extra + earlier.remark)


def _in_key_order(rspecifier: str) -> Iterator[tuple[bytes, str, str, Statistics]]:
    entries = ((encode(k), k, rspecifier, s) for k, s in read_table(rspecifier, read_statistics))
    if parse_rspecifier(rspecifier).sorted:
        return entries
    return iter(sorted(entries, key=lambda entry: entry[0]))


def sum_stats(stats_wspec: str, stats_rspec: tuple[str, ...]) -> None:
    """Add up statistics of the same key, from several tables.

    Tables read with the 's' option are merged in constant memory.
    """
    tally = Tally("speakers", " ".join(stats_rspec))
    merged = heapq.merge(*map(_in_key_order, stats_rspec), key=lambda entry: entry[0])
    plain: tuple[str, Statistics] | None = None  # Only transforms can choose between two models.
    with write_table(stats_wspec, encode_statistics) as write:
        for key, entries in groupby(merged, key=lambda entry: entry[1]):
            total, first = None, ""
            for _, _, source, stats in entries:
                if Normalisation().matches(stats.normalisation or Normalisation()):
                    plain = plain or (source, stats)
                    with located(f"{source}: key {key}, with {plain[0]}"):
                        plain[1].check_alike(stats)
                with located(f"{source}: key {key}, with {(first := first or source)}"):
                    total = stats if total is None else total + stats
            assert total is not None
            write(key, total)
            tally.done += 1
        tally.check()
    tally.summarise()
