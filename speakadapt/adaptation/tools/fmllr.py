"""adapt-fmllr."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import lru_cache
from typing import Any

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError, located
from ...kaldi.matrix import encode_array, single
from ...kaldi.streams import read_object
from ...kaldi.tables import write_table
from ...kaldi.tally import Notice, Tally
from ..auto.fmllr_stage import TransformStage
from ..checks.transforms import checked_features
from ..formats.adapted import AdaptedModel, Models
from ..formats.profile import Profile, encode_profile, read_profile
from ..gmm.accumulate import Silence
from ..gmm.model import Model, twin_of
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
    write_transforms: str,
    model: str,
    feats_rspec: str,
    post_or_ali_rspec: str,
    transforms_wspec: str,
    **settings: Any,
) -> None:
    """Estimate feature transforms, with a prior or like Kaldi's gmm-est-fmllr."""
    if prior and profiles:
        raise InputError("give --prior or --profiles, and not both")
    fmllr, base = Fmllr(**settings), Model.load(model)
    if estimator == "map" and (twin := twin_of(model) or "").endswith(".alimdl"):
        alignment_model = alignment_model or twin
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
    unchanged, fallback = 0, "keeping the starting transform"
    if models.is_sat and estimator == "map":
        fallback = f"{plain.name} would serve better than a transform"
    with ExitStack() as stack:
        encode: Callable[[Any, bool], bytes] = encode_profile if as_profiles else encode_array
        write = stack.enter_context(write_table(transforms_wspec, encode))
        if write_transforms:
            write_matrix = stack.enter_context(write_table(write_transforms, encode_array))
        matrices = optional_table(stack, prior, read)
        earlier = optional_table(stack, profiles, read_profile)
        transformer = stack.enter_context(checked_features(base, feats_rspec, "false"))

        @lru_cache(maxsize=1)
        def start_of(speaker: str) -> AdaptedModel:
            if (start := matrices(speaker)) is not None:
                return AdaptedModel(Profile(base.fingerprint, transform=start), base)
            profile = earlier(speaker)
            with located(f"{profiles}: key {speaker}"):
                return AdaptedModel.of(models, profile and replace(profile, parts=()))

        def checked(speaker: str, features: Array) -> Array:
            transformer(speaker, start_of(speaker).profile, features)
            return features

        for speaker, pieces in source.speakers(tally, checked):
            current = start_of(speaker)
            found, fit = stage.estimate(pieces, current, iters, unadapted.profile)
            matrix, frames, gain, obstacle = fit
            if obstacle:
                Notice.Unchanged.give(speaker, f"{obstacle}; {fallback}")
            if gain:
                log.info("%s: gain %.4f a frame over %.1f frames", speaker, gain / frames, frames)
            found = replace(found, frames=frames, denoising=current.profile.denoising)
            write(speaker, found if as_profiles else single(matrix))
            if write_transforms:
                write_matrix(speaker, single(matrix))
            total_frames, total_gain = total_frames + frames, total_gain + gain
            unchanged += not gain
    extra = f"; gain {total_gain / (total_frames or 1):.4f} a frame over {total_frames:.0f} frames"
    tally.summarise(extra, unchanged)
