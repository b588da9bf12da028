"""adapt-METHOD and apply-adapt: from statistics to profiles, and from profiles to models."""

import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise

from ...kaldi.errors import InputError, located
from ...kaldi.gmm import encode_gmms
from ...kaldi.matrix import encode_array, single
from ...kaldi.sequences import read_tokens
from ...kaldi.specifiers import parse_rspecifier
from ...kaldi.streams import open_output
from ...kaldi.tables import read_table, write_table
from ...kaldi.tally import Notice, Tally, progress, tell_unmet_setting
from ...kaldi.text import encode
from ...kaldi.transforms import identity
from ..adapter import Adapter
from ..formats.profile import Profile, encode_profile, find_profile, read_profile
from ..formats.statistics import read_statistics
from ..gmm.denoising import is_active
from ..gmm.model import Model
from ..methods.base import Method, Outcome, adapt_speaker
from ..tables import open_profiles, optional_table

log = logging.getLogger(__name__)


def adapt_table(
    method: Method, alone: Method, model: Model, dict_path: str, prior: str, source: str, out: str
) -> None:
    """From the statistics of the table `source` to the profiles of the table `out`.

    `alone` is the method as it runs where no earlier one has adapted the model.
    """
    adapter = Adapter(model, dict_path if method.wants() or prior else "", prior)
    if advice := method.check(adapter.dictionary):
        tell_unmet_setting(advice)
    tally = Tally("speakers", source)
    frames = gain = 0.0
    unchanged = 0
    with ExitStack() as stack:
        write = stack.enter_context(write_table(out, encode_profile))
        priors = optional_table(stack, prior, read_profile)
        for key, stats in progress(read_table(source, read_statistics), "speakers"):
            if (start := priors(key)) is None and prior:
                log.warning("%s has no profile for %s; starting from the model", prior, key)
            with located(f"{source}{f' with {prior}' if start else ''}: key {key}"):
                base = adapter.base(stats.fingerprint, "the statistics were")
                if dictionary := adapter.dictionary_of(base):
                    method.check(dictionary)
                chosen = method if start and start.parts else alone
                outcome = adapt_speaker(chosen, base, stats, dictionary, start)
            if outcome.warning:
                _report_warning(key, outcome)
            if outcome.changed:
                line = "%s: gain %.4f a frame over %.1f frames; %s"
                log.info(line, key, outcome.gain / outcome.frames, outcome.frames, outcome.note)
            write(key, replace(outcome.profile, frames=outcome.profile.frames or stats.frames))
            tally.done += 1
            unchanged += not outcome.changed
            frames, gain = frames + outcome.frames, gain + outcome.gain
        tally.check()
    extra = f"; gain {gain / (frames or 1):.4f} a frame over {frames:.0f} frames"
    tally.summarise(extra, unchanged)


def _report_warning(speaker: str, outcome: Outcome) -> None:
    if outcome.changed:
        tell_unmet_setting(f"{speaker}: {outcome.warning}")
    else:
        Notice.Unchanged.give(speaker, outcome.warning)


def _listed(rspecifier: str, spk2utt: str) -> Iterator[tuple[str, Profile | None]]:
    speakers = sorted((speaker for speaker, _ in read_table(spk2utt, read_tokens)), key=encode)
    with open_profiles(rspecifier) as profiles:
        yield from map(profiles.find, speakers)


def _in_key_order(rspecifier: str) -> Iterator[tuple[str, Profile | None]]:
    """A file that is out of order is sorted in memory. Anything else streams as it comes."""
    spec = parse_rspecifier(rspecifier)
    if os.path.isfile(spec.filename) and not spec.sorted:
        keys = (encode(key) for key, _ in read_table(rspecifier, read_profile))
        if any(before > after for before, after in pairwise(keys)):
            return iter(sorted(read_table(rspecifier, read_profile), key=lambda e: encode(e[0])))
    return read_table(rspecifier, read_profile)


def _check_features_follow(key: str, profile: Profile, writes_transforms: bool) -> None:
    """Kaldi's models cannot say that their features need more than the experiment's pipeline."""
    is_denoised = is_active(profile.denoising)
    if is_denoised or (profile.transform is not None and not writes_transforms):
        raise InputError(
            f"the model of {key} is for {profile.normalisation} features: make them with "
            "prepare-feats --profiles, and say so with --transformed"
            + ", or give --write-transforms"
            * (not is_denoised)
        )


def apply_adapt(
    dict_path: str,
    speaker: str | None,
    spk2utt: str,
    write_transforms: str,
    transformed: bool,
    binary: bool,
    model: str,
    profiles_rspec: str,
    gmms_wspec_or_model_out: str,
) -> None:
    """Turn profiles into Kaldi models.

    The output is the table that gmm-latgen-map reads or, with --speaker, one final.mdl.
    """
    base, out = Model.load(model), gmms_wspec_or_model_out
    adapter, tally = Adapter(base, dict_path, profiles_rspec), Tally("speakers", profiles_rspec)
    last, unchanged, in_order = b"", 0, True
    with ExitStack() as stack:
        entries: Iterable[tuple[str, Profile | None]]
        if speaker:
            entries = [(speaker, find_profile(profiles_rspec, speaker))]
            file = stack.enter_context(open_output(out))
        else:
            entries = _listed(profiles_rspec, spk2utt) if spk2utt else _in_key_order(profiles_rspec)
            write = stack.enter_context(write_table(out, encode_gmms))
        if write_transforms:
            write_matrix = stack.enter_context(write_table(write_transforms, encode_array))
        for key, profile in progress(entries, "speakers"):
            adapted = adapter(key, profile)
            if profile and not transformed:
                _check_features_follow(key, profile, bool(write_transforms))
            if speaker:
                file.write(adapted.encode(binary))
            else:
                write(key, adapted.gmms)
            if write_transforms:
                matrix = profile.transform if profile else None
                write_matrix(key, single(identity(base.dim) if matrix is None else matrix))
            in_order, last = in_order and last < encode(key), encode(key)
            unchanged += profile is None or not profile.is_adapted
            tally.done += 1
            del adapted  # The next speaker's model must not be made while this one is held.
        tally.check()
    if not in_order:
        log.warning("The keys are not sorted: give --spk2utt, or read these models without 's'")
    tally.summarise(unchanged=unchanged)
