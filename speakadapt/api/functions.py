"""The public functions on models, statistics and profiles: the small tools, in Python."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..adaptation.catalogue import method_class
from ..adaptation.checks.alignments import LengthCheck, check_alignment
from ..adaptation.checks.transforms import checked_features
from ..adaptation.formats import statistics as stored
from ..adaptation.formats.dictionary import Dictionary
from ..adaptation.formats.profile import Profile, encode_profile, read_profile
from ..adaptation.gmm.accumulate import Accumulator, Frames, Silence, assign, defect
from ..adaptation.gmm.change import Change
from ..adaptation.gmm.model import Model
from ..adaptation.gmm.statistics import Normalisation, Statistics
from ..adaptation.methods.base import Method, adapt_speaker
from ..adaptation.methods.plugin import Estimator, method_of, parts_of
from ..kaldi.arrays import Array
from ..kaldi.errors import InputError, located
from ..kaldi.matrix import numbers_of, read_matrix, single
from ..kaldi.sequences import Posterior, read_integers
from ..kaldi.tables import T, read_table, write_table
from .arguments import checked, pairs

log = logging.getLogger(__name__)


@checked
def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a Kaldi model. Its `save(path, binary=True)` writes one."""
    return Model.load(path)


@checked
def load_dictionary(path: str | os.PathLike[str], model: Model) -> Dictionary:
    """Map a dictionary that build-dict made for `model`."""
    return Dictionary.load(path, model)


@checked
def read_features(rspecifier: str) -> Iterator[tuple[str, Array]]:
    """Each (key, float32 matrix) of a Kaldi table."""
    return ((key, single(matrix).copy()) for key, matrix in read_table(rspecifier, read_matrix))


@checked
def read_alignments(rspecifier: str) -> Iterator[tuple[str, Array]]:
    """Each (key, transition-ids) of a Kaldi table."""
    return read_table(rspecifier, read_integers)


@checked
def read_statistics(rspecifier: str) -> Iterator[tuple[str, Statistics]]:
    """Each (speaker, statistics) of a table that acc-stats wrote."""
    return read_table(rspecifier, stored.read_statistics)


@checked
def accumulate(
    model: Model,
    utterances: Iterable[tuple[ArrayLike, ArrayLike]],
    *,
    silence_phones: Iterable[int] = (),
    prior: Profile | None = None,
    dictionary: Dictionary | None = None,
) -> Statistics:
    """One speaker's statistics, from (features, alignment) pairs. Statistics add with `+`.

    They are gathered under any `prior`, as by acc-stats --profiles.
    """
    silence = Silence(tuple(sorted(numbers_of(list(silence_phones), "silence_phones").tolist())))
    id_weights, lengths = silence.id_weights(model), LengthCheck("the utterances")

    def frames() -> Iterator[Frames]:
        with checked_features(model, "the utterances") as transformer:
            for number, (values, alignment) in enumerate(
                pairs(utterances, "(features, alignment)")
            ):
                features = single(numbers_of(values, "features"))
                ids = numbers_of(alignment, "alignment")
                model.check_features(features)
                if ids.ndim != 1 or (ids % 1).any():
                    raise InputError(
                        f"the alignment of utterance {number} is not a list of integers"
                    )
                ids = ids.astype(np.int64)
                if reason := defect(features) or lengths.misfit(
                    str(number), len(features), ids.size
                ):
                    log.warning("Skipping utterance %d: %s", number, reason)
                    continue
                with located(f"the alignment of utterance {number}"):
                    check_alignment(model, ids)
                features = transformer("the speaker", prior, features, model.name)
                yield assign(model, features, Posterior.from_alignment(ids), id_weights)
            lengths.check()

    adapted = prior.apply(model, dictionary) if prior else model
    statistics = Accumulator(model, silence, second_order=True)(frames(), adapted)
    return replace(statistics, normalisation=prior.normalisation if prior else Normalisation())


@checked
def adapt(
    model: Model,
    statistics: Statistics,
    method: str | Estimator = "auto",
    *,
    dictionary: Dictionary | None = None,
    prior: Profile | None = None,
    **options: Any,
) -> Profile:
    """Estimate a profile. `options` are adapt-METHOD's, with `_` for `-` and `lambda_`.

    `method` may be a function of the model and the statistics, which then gets the `options`.
    """
    estimator: Method
    is_guarded = "min_frames" not in options and not (prior and prior.parts)
    if callable(method):
        estimator = method_of(method, options)
    else:
        estimator = method_class(method).with_options(options, f"the method {method}")
    if dictionary is not None:
        model.check_owns(dictionary.fingerprint, f"the dictionary {dictionary.name} was")
    estimator = estimator.for_enrolment() if is_guarded else estimator
    advice = estimator.check(dictionary)
    outcome = adapt_speaker(estimator, model, statistics, dictionary, prior)
    for warning in filter(None, (advice, outcome.warning)):
        log.warning("%s", warning)
    return outcome.profile


@checked
def make_profile(
    model: Model,
    offsets: ArrayLike,
    gaussians: ArrayLike | None = None,
    *,
    variance_factors: ArrayLike | None = None,
    weight_factors: ArrayLike | None = None,
) -> Profile:
    """A profile that adds (G, D) or (D,) `offsets` to the means of G `gaussians`, or of all.

    It may also multiply their (G, D) variances and (G,) weights. Each pdf's weights are normalised.
    """
    size = model.num_gaussians
    rows = np.arange(size) if gaussians is None else numbers_of(gaussians, "gaussians")
    if rows.dtype == bool and rows.shape == (size,):
        rows = np.flatnonzero(rows)
    if rows.ndim != 1 or len(np.intersect1d(rows, np.arange(size))) < len(rows):
        raise InputError(f"gaussians must be different numbers from 0 to {size - 1}")

    def spread(name: str, given: ArrayLike, shape: tuple[int, ...], is_factor: bool) -> Array:
        values = numbers_of(given, name).astype(np.float64)
        whole = np.zeros((size, *shape), np.float32)
        if values.shape not in (wanted := (len(rows), *shape), shape):
            raise InputError(f"{name} has the shape {values.shape}, and not {wanted}")
        if not np.isfinite(values).all() or (is_factor and (values <= 0).any()):
            raise InputError(f"{name} must be {'finite and above 0' if is_factor else 'finite'}")
        whole[rows.astype(int)] = np.log(values) if is_factor else values
        return whole

    change = Change.zero(model)
    change.offsets = spread("offsets", offsets, (model.dim,), False) / model.deviations
    if variance_factors is not None:
        change.log_variances = spread("variance_factors", variance_factors, (model.dim,), True)
    if weight_factors is not None:
        change.log_weights = spread("weight_factors", weight_factors, (), True)
    return Profile(model.fingerprint, None, tuple(parts_of(change, model)))


@checked
def apply(model: Model, profile: Profile, *, dictionary: Dictionary | None = None) -> Model:
    """The speaker's own model. Its features need the profile's `transform`, if there is one."""
    return profile.apply(model, dictionary)


@checked
def read_profiles(rspecifier: str) -> Iterator[tuple[str, Profile]]:
    """Each (speaker, profile) of a Kaldi table."""
    return read_table(rspecifier, read_profile)


def _write(
    wspecifier: str, entries: Mapping[str, T], kind: type[T], encode: Callable[[T, bool], bytes]
) -> None:
    with write_table(wspecifier, encode) as write:
        for speaker, value in entries.items():
            if not (isinstance(speaker, str) and isinstance(value, kind)):
                raise InputError(f"expected a mapping from speakers' names to {kind.__name__}")
            write(speaker, value)


@checked
def write_profiles(wspecifier: str, profiles: Mapping[str, Profile]) -> None:
    """Write {speaker: profile} as a Kaldi table, in the mapping's order."""
    _write(wspecifier, profiles, Profile, encode_profile)


@checked
def write_statistics(wspecifier: str, statistics: Mapping[str, Statistics]) -> None:
    """Write {speaker: statistics} as acc-stats does, in the mapping's order."""
    _write(wspecifier, statistics, Statistics, stored.encode_statistics)
