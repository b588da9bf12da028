"""acc-stats and sum-stats."""

import heapq
import logging
from collections.abc import Iterator
from itertools import groupby

from ...kaldi.errors import InputError, located
from ...kaldi.specifiers import parse_rspecifier
from ...kaldi.tables import read_table, write_table
from ...kaldi.tally import Tally
from ...kaldi.text import encode
from ..adapter import Adapter, Transformer
from ..formats.statistics import encode_statistics, read_statistics
from ..gmm.accumulate import Accumulator, Silence
from ..gmm.model import Model
from ..gmm.statistics import Statistics
from ..tables import FrameSource, open_profiles

log = logging.getLogger(__name__)


def acc_stats(
    spk2utt: str,
    ali: bool,
    silence_phones: tuple[int, ...],
    silence_weight: float,
    second_order: bool,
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
    base, silence = Model.load(model), Silence(silence_phones, silence_weight)
    source = FrameSource(base, feats_rspec, post_or_ali_rspec, spk2utt, ali, silence)
    total_frames = log_likelihood = 0.0
    adapter = Adapter(base, dict_path, profiles)
    transformer, transforms = Transformer(transformed), 0
    tally = Tally("utterances", f"{feats_rspec} with {post_or_ali_rspec}")
    with write_table(stats_wspec, encode_statistics) as write, open_profiles(profiles) as earlier:
        for speaker, frames in source.speakers(tally):
            name, profile = earlier.find(speaker)
            adapted = adapter(name, profile)
            target = adapter.base(profile.fingerprint, "it was") if prior and profile else base
            if not adapted.has_gaussians_of(target):
                raise InputError(f"{profiles}: key {name}: it is for {adapted.name}, not {model}")
            moved = (
                f._replace(features=transformer(name, profile, adapted, f.features))
                for f in frames
                if len(f.pdfs)
            )
            accumulate = Accumulator(target, silence, second_order)
            stats = accumulate(moved, adapted)
            total_frames += accumulate.frames
            log_likelihood += accumulate.log_likelihood
            transforms += profile is not None and profile.transform is not None
            if not stats.frames:
                log.warning("%s has no usable frames; writing empty statistics", speaker)
            log.debug("%s: %.1f frames, %d Gaussians", speaker, stats.frames, len(stats.gaussians))
            write(speaker, stats)
    if transforms and not prior:
        log.warning(
            "%d speakers' statistics are of transformed features: adapt them with --prior=%s",
            transforms,
            profiles,
        )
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
    origin: tuple[str, Statistics] | None = None
    with write_table(stats_wspec, encode_statistics) as write:
        for key, entries in groupby(merged, key=lambda entry: entry[1]):
            total = None
            for _, _, source, stats in entries:
                origin = origin or (source, stats)
                with located(f"{source}: key {key}, with {origin[0]}"):
                    origin[1].check_alike(stats)
                total = stats if total is None else total + stats
            assert total is not None
            write(key, total)
            tally.done += 1
        tally.check()
    tally.summarise()
