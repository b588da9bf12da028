"""apply-adapt."""

import logging
import os
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ...kaldi.errors import InputError
from ...kaldi.gmm import encode_gmms
from ...kaldi.matrix import encode_array, single
from ...kaldi.progress import progress
from ...kaldi.reader import Array
from ...kaldi.sequences import read_tokens
from ...kaldi.specifiers import parse_rspecifier
from ...kaldi.tables import lookup_table, read_table, write_table
from ...kaldi.tally import Tally
from ...kaldi.text import encode
from ..adapter import Adapter
from ..formats.denoising import is_active
from ..formats.profile import Profile, read_profile
from ..gmm.model import Model
from ..tables import open_profiles

log = logging.getLogger(__name__)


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
