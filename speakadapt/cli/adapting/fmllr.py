"""adapt-fmllr."""

from contextlib import ExitStack
from typing import Any

import click

from ...acoustic.accumulate import Silence
from ...acoustic.model import Model
from ...acoustic.transforms import identity
from ...experiment.step_outputs import transforms_for
from ...experiment.tables import FrameSource, optional_table
from ...kaldi.errors import InputError
from ...kaldi.matrix import encode_array, single
from ...kaldi.streams import read_object
from ...kaldi.tables import write_table
from ...kaldi.tally import Tally
from ...methods.fmllr import Fmllr
from .. import options
from ..command import log, tool


@tool(
    "<model> <feats-rspec> <post-or-ali-rspec> <transforms-wspec>",
    "adapt-fmllr --ali --spk2utt=ark:data/test/spk2utt \\\n"
    "    exp/mono/final.mdl ark:feats.ark ark:ali.ark ark:trans.ark",
)
@options.frames
@options.options_of(Fmllr)
@click.option("--iters", default=1, type=click.IntRange(1), help="EM iterations.")
@options.table("--prior", "Start from these transforms, and write ones that replace them.")
@options.file("--alignment-model", "Share untransformed frames with this model (final.alimdl).")
@options.file("--default-transform", "For speakers with too little data, in place of the identity.")
@options.file("--dict", "Ignored.", "dict_path")
def adapt_fmllr(
    spk2utt: str,
    ali: bool,
    silence_phones: tuple[int, ...],
    silence_weight: float,
    iters: int,
    prior: str,
    alignment_model: str,
    default_transform: str,
    dict_path: str,
    model: str,
    feats_rspec: str,
    post_or_ali_rspec: str,
    transforms_wspec: str,
    **settings: Any,
) -> None:
    """Estimate feature transforms, like Kaldi's gmm-est-fmllr."""
    fmllr, base = Fmllr(**settings), Model.load(model)
    aligner = Model.load(alignment_model) if alignment_model else None
    if aligner and not aligner.has_gaussians_of(base):
        raise InputError(f"{alignment_model} and {model} do not have the same Gaussians")
    read, unit = transforms_for(base), identity(base.dim)
    default = read_object(default_transform, read) if default_transform else unit
    silence = Silence(silence_phones, silence_weight)
    source = FrameSource(base, feats_rspec, post_or_ali_rspec, spk2utt, ali, silence)
    tally = Tally("utterances", f"{feats_rspec} with {post_or_ali_rspec}")
    total_frames = total_gain = 0.0
    unchanged = 0
    with ExitStack() as stack:
        write = stack.enter_context(write_table(transforms_wspec, encode_array))
        priors = optional_table(stack, prior, read)
        for speaker, pieces in source.speakers(tally):
            start = priors(speaker)
            opening = (default, iters, aligner) if start is None else (start, iters, None)
            matrix, frames, gain, obstacle = fmllr.fit(base, pieces, *opening)
            if obstacle:
                log.warning("%s: %s; keeping the starting transform", speaker, obstacle)
            if gain:
                log.info("%s: gain %.4f a frame over %.1f frames", speaker, gain / frames, frames)
            write(speaker, single(matrix))
            total_frames, total_gain = total_frames + frames, total_gain + gain
            unchanged += not gain
    extra = f"; gain {total_gain / (total_frames or 1):.4f} a frame over {total_frames:.0f} frames"
    tally.summarise(extra, unchanged)
