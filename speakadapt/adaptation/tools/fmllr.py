"""adapt-fmllr."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from ...kaldi.errors import InputError, located
from ...kaldi.matrix import encode_array, single
from ...kaldi.streams import read_object
from ...kaldi.tables import write_table
from ...kaldi.tally import Tally
from ..auto.fmllr_stage import TransformStage
from ..formats.adapted import AdaptedModel, Models
from ..formats.profile import Profile, encode_profile, read_profile
from ..gmm.accumulate import Silence
from ..gmm.model import Model
from ..methods.fmllr import Fmllr
from ..tables import FrameSource, optional_table, transforms_for

log = logging.getLogger(__name__)


def adapt_fmllr(
    spk2utt: str,
    ali: bool,
    silence_phones: tuple[int, ...],
    silence_weight: float,
    estimator: str,
    iters: int,
    prior: str,
    profiles: str,
    as_profiles: bool,
    alignment_model: str,
    default_transform: str,
    model: str,
    feats_rspec: str,
    post_or_ali_rspec: str,
    transforms_wspec: str,
    **settings: Any,
) -> None:
    """Estimate feature transforms, like Kaldi's gmm-est-fmllr."""
    if prior and profiles:
        raise InputError("give --prior or --profiles, and not both")
    fmllr, base = Fmllr(**settings), Model.load(model)
    plain = Model.load(alignment_model) if alignment_model else base
    if estimator == "ml" and not as_profiles and not plain.has_gaussians_of(base):
        raise InputError(f"{alignment_model} and {model} do not have the same Gaussians")
    if alignment_model:
        base.check_twin(plain)
    models = Models(base, base, plain, bool(alignment_model), None, None, silence_phones)
    read, unadapted = transforms_for(base), AdaptedModel.of(models, None)
    default = read_object(default_transform, read) if default_transform else None
    stage = TransformStage(models, fmllr, estimator, default)
    silence = Silence(silence_phones, silence_weight)
    source = FrameSource(base, feats_rspec, post_or_ali_rspec, spk2utt, ali, silence)
    tally = Tally("utterances", f"{feats_rspec} with {post_or_ali_rspec}")
    total_frames = total_gain = 0.0
    unchanged = 0
    with ExitStack() as stack:
        encode: Callable[[Any, bool], bytes] = encode_profile if as_profiles else encode_array
        write = stack.enter_context(write_table(transforms_wspec, encode))
        matrices = optional_table(stack, prior, read)
        earlier = optional_table(stack, profiles, read_profile)
        for speaker, pieces in source.speakers(tally):
            current = unadapted
            if (start := matrices(speaker)) is not None:
                current = AdaptedModel(Profile(base.fingerprint, transform=start), base)
            elif profile := earlier(speaker):
                with located(f"{profiles}: key {speaker}"):
                    current = AdaptedModel.of(models, replace(profile, parts=()))
            found, fit = stage.estimate(pieces, current, iters, unadapted.profile)
            matrix, frames, gain, obstacle = fit
            if obstacle:
                log.warning("%s: %s; keeping the starting transform", speaker, obstacle)
            if gain:
                log.info("%s: gain %.4f a frame over %.1f frames", speaker, gain / frames, frames)
            write(speaker, replace(found, frames=frames) if as_profiles else single(matrix))
            total_frames, total_gain = total_frames + frames, total_gain + gain
            unchanged += not gain
    extra = f"; gain {total_gain / (total_frames or 1):.4f} a frame over {total_frames:.0f} frames"
    tally.summarise(extra, unchanged)
