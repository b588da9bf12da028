"""acc-stats and sum-stats."""

import heapq
from collections.abc import Iterator
from itertools import groupby

from ...acoustic.accumulate import Accumulator, Silence
from ...acoustic.model import Model
from ...acoustic.statistics import Statistics
from ...experiment.adapter import Adapter, Transformer
from ...experiment.tables import FrameSource, open_profiles
from ...formats.statistics import encode_statistics, read_statistics
from ...kaldi.errors import InputError, located
from ...kaldi.specifiers import parse_rspecifier
from ...kaldi.tables import read_table, write_table
from ...kaldi.tally import Tally
from ...kaldi.text import encode
from .. import options
from ..command import log, tool


@tool(
    "<model> <feats-rspec> <post-or-ali-rspec> <stats-wspec>",
    "acc-stats --ali --second-order --spk2utt=ark:data/test/spk2utt --silence-phones=1 \\\n"
    "    exp/mono/final.mdl ark:feats.ark ark:ali.ark ark:stats.ark",
)
@options.frames
@options.switch("--second-order", "Also sum squares, which adapting variances needs.")
@options.table("--profiles", "Share frames among Gaussians with these adapted models.")
@options.table(
    "--prior",
    "The same, but sum for the model that each profile adapts, which may be final.alimdl.",
)
@options.dictionary
@options.transformed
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
            own = adapter(name, profile)
            target = adapter.base(profile.fingerprint, "it was") if prior and profile else base
            if not own.has_gaussians_of(target):
                raise InputError(f"{profiles}: key {name}: it is for {own.name}, not {model}")
            moved = (
                f._replace(features=transformer(name, profile, own, f.features))
                for f in frames
                if len(f.pdfs)
            )
            accumulate = Accumulator(target, silence, second_order)
            stats = accumulate(moved, own)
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


@tool("<stats-wspec> <stats-rspec>...", "sum-stats ark:twice.ark ark,s:stats.ark ark,s:stats.ark")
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
