"""adapt-METHOD and apply-adapt: from statistics to profiles, and from profiles to models."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import pairwise

import numpy as np

from ...kaldi.errors import InputError, located
from ...kaldi.gmm import encode_gmms
from ...kaldi.matrix import encode_array, single
from ...kaldi.reader import Array
from ...kaldi.sequences import read_tokens
from ...kaldi.specifiers import parse_rspecifier
from ...kaldi.tables import lookup_table, read_table, write_table
from ...kaldi.tally import Tally, progress
from ...kaldi.text import encode
from ..adapter import Adapter
from ..formats.denoising import is_active
from ..formats.profile import Profile, encode_profile, read_profile
from ..formats.statistics import read_statistics
from ..gmm.model import Model
from ..methods.base import Method, adapt_speaker
from ..tables import load_dictionary, open_profiles, optional_table, statistics_for

log = logging.getLogger(__name__)


def adapt_table(
    method: Method, model: Model, dict_path: str, prior: str, source: str, out: str
) -> None:
    """From the statistics of the table `source` to the profiles of the table `out`."""
    dictionary = load_dictionary(dict_path, model) if method.wants() or prior else None
    if advice := method.check(dictionary):
        log.warning("%s", advice)
    adapter = Adapter(model, dict_path, prior) if prior else None
    tally = Tally("speakers", source)
    frames = gain = 0.0
    unchanged = 0
    with ExitStack() as stack:
        write = stack.enter_context(write_table(out, encode_profile))
        priors = optional_table(stack, prior, read_profile)
        read = read_statistics if prior else statistics_for(model)
        for key, stats in progress(read_table(source, read), "speakers"):
            start, base, base_dictionary = priors(key), model, dictionary
            if prior and start is None:
                log.warning("%s has no profile for %s; starting from the model", prior, key)
            with located(f"{source}{f' with {prior}' if start else ''}: key {key}"):
                if adapter and start and not start.fingerprint.matches(model.fingerprint):
                    base = adapter.base(start.fingerprint, "the profile was")  # final.alimdl.
                    if base_dictionary := adapter.dictionary_of(base):
                        method.check(base_dictionary)
                outcome = adapt_speaker(method, base, stats, base_dictionary, start)
            if outcome.warning:
                log.warning("%s: %s", key, outcome.warning)
            if outcome.changed:
                line = "%s: gain %.4f a frame over %.1f frames; %s"
                log.info(line, key, outcome.gain / outcome.frames, outcome.frames, outcome.note)
            write(key, outcome.profile)
            tally.done += 1
            unchanged += not outcome.changed
            frames, gain = frames + outcome.frames, gain + outcome.gain
        tally.check()
    extra = f"; gain {gain / (frames or 1):.4f} a frame over {frames:.0f} frames"
    tally.summarise(extra, unchanged)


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
    base = Model.load(model)
    adapter, matrices = Adapter(base, dict_path, profiles_rspec), dict[str, Array | None]()
    tally, denoised = Tally("speakers", profiles_rspec), False
    if speaker:
        with lookup_table(profiles_rspec, read_profile, once=True) as lookup:
            found = lookup(speaker)
        if found is None:
            raise InputError(f"{profiles_rspec} has no profile for {speaker}")
        adapter(speaker, found).save(gmms_wspec_or_model_out, binary)
        tally.done, unchanged = 1, int(not found.is_adapted)
        matrices[speaker], denoised = found.transform, is_active(found.denoising)
    else:
        entries = _listed(profiles_rspec, spk2utt) if spk2utt else _in_key_order(profiles_rspec)
        last, unchanged, in_order = b"", 0, True
        with write_table(gmms_wspec_or_model_out, encode_gmms) as write:
            for key, profile in progress(entries, "speakers"):
                write(key, adapter(key, profile).gmms)
                in_order, last = in_order and last < encode(key), encode(key)
                unchanged += profile is None or not profile.is_adapted
                if write_transforms or (profile and profile.transform is not None and not matrices):
                    matrices[key] = profile.transform if profile else None
                denoised |= profile is not None and is_active(profile.denoising)
                tally.done += 1
            tally.check()
        if not in_order:
            log.warning("The keys are not sorted: give --spk2utt, or read these models without 's'")
    if denoised and not transformed:
        log.warning("These models are for denoised speech: see prepare-feats --profiles")
    if write_transforms:
        with write_table(write_transforms, encode_array) as write_matrix:
            for key, matrix in matrices.items():
                write_matrix(
                    key, single(np.eye(base.dim, base.dim + 1) if matrix is None else matrix)
                )
    elif not transformed and any(matrix is not None for matrix in matrices.values()):
        log.warning("These models are for transformed features: see --write-transforms")
    tally.summarise(unchanged=unchanged)
