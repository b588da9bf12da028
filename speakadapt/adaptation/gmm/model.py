"""A Kaldi acoustic model, with the views of it that adaptation needs."""

import os
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...kaldi.gmm import Gmms, encode_gmms, read_model
from ...kaldi.reader import BINARY_MARK
from ...kaldi.streams import read_object, write_file
from ...kaldi.transitions import TransitionModel, encode_transitions
from .fingerprint import Fingerprint


def read_only(values: Array) -> Array:
    """A view that refuses writes, which would not reach the object that it describes."""
    view = values.view()
    view.flags.writeable = False
    return view


class Model:
    """M diagonal Gaussians of dimension D in P pdfs.

    A lone DiagGmm has no `transitions`: it is one state of phone 1, with the ids 0 and 1.
    """

    def __init__(self, gmms: Gmms, transitions: TransitionModel | None, name: str = "the model"):
        self.gmms, self.transitions, self.name = gmms, transitions, name
        self.num_gaussians, self.dim = gmms.inv_vars.shape
        self.num_pdfs = len(gmms.starts) - 1
        self.sizes = np.diff(gmms.starts)
        self.pdf_of_id = transitions.pdf_of if transitions else np.zeros(2, np.int32)
        self.phone_of_id = transitions.phone_of if transitions else np.ones(2, np.int32)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Model":
        """Read final.mdl, binary or text, from any Kaldi file name."""
        transitions, gmms = read_object(os.fspath(path), read_model)
        return cls(gmms, transitions, os.fspath(path))

    def save(self, path: str | os.PathLike[str], binary: bool = True) -> None:
        """Write an ordinary Kaldi model."""
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"a model is saved under a file's name, not {path!r}")
        write_file(os.fspath(path), self.encode(binary))

    def encode(self, binary: bool = True) -> bytes:
        head = encode_transitions(self.transitions, binary) if self.transitions else b""
        body = encode_gmms(self.gmms, binary, lone=self.transitions is None)
        return b"".join([BINARY_MARK * binary, head, body])

    def replace(self, weights: Array, means: Array, variances: Array) -> "Model":
        """The same HMMs with other Gaussians."""
        arrays = (np.asarray(a, np.float32) for a in (weights, means / variances, 1 / variances))
        return Model(Gmms(self.gmms.starts, *arrays), self.transitions, self.name)

    @property
    def weights(self) -> Array:
        """(M,)"""
        return read_only(self.gmms.weights)

    @property
    def means(self) -> Array:
        """(M, D)"""
        return read_only(self.gmms.means)

    @property
    def variances(self) -> Array:
        """(M, D)"""
        return read_only(1 / self.gmms.inv_vars)

    def means_at(self, gaussians: Array) -> Array:
        """`means[gaussians]`, without holding all of a large model's."""
        return self.gmms.means_invvars.take(gaussians, 0) / self.gmms.inv_vars.take(gaussians, 0)

    @cached_property
    def deviations(self) -> Array:
        """(M, D) standard deviations."""
        return np.sqrt(self.variances)

    @cached_property
    def pdf_of_gaussian(self) -> Array:
        """(M,)"""
        return read_only(np.repeat(np.arange(self.num_pdfs), self.sizes))

    @cached_property
    def phone_of_gaussian(self) -> Array:
        """(M,) numbers of phones.txt. Where several phones share a pdf, it is the lowest."""
        phones = np.full(self.num_pdfs, self.phone_of_id.max())
        np.minimum.at(phones, self.pdf_of_id[1:], self.phone_of_id[1:])
        return read_only(np.repeat(phones, self.sizes))

    @cached_property
    def pdf_moments(self) -> tuple[Array, Array]:
        """(P, D) each: the mean and the variance of each pdf's whole mixture."""
        means, variances = np.empty((2, self.num_pdfs, self.dim), np.float32)
        for first in range(0, self.num_pdfs, 128):
            pdfs, starts = slice(first, first + 128), self.gmms.starts[first : first + 129]
            rows, places = slice(starts[0], starts[-1]), starts[:-1] - starts[0]
            weights = self.weights[rows, None]
            gaussian_means = self.gmms.means_invvars[rows] / self.gmms.inv_vars[rows]
            means[pdfs] = np.add.reduceat(weights * gaussian_means, places)
            spread = gaussian_means - np.repeat(means[pdfs], self.sizes[pdfs], axis=0)
            scatter = 1 / self.gmms.inv_vars[rows] + spread**2
            variances[pdfs] = np.add.reduceat(weights * scatter, places)
        return means, variances

    @property
    def pdf_variances(self) -> Array:
        return self.pdf_moments[1]

    @property
    def num_bytes(self) -> int:
        """The Gaussians' size in a binary model."""
        return 4 * self.num_gaussians * (2 * self.dim + 2)

    @cached_property
    def fingerprint(self) -> Fingerprint:
        return Fingerprint.of(self.gmms)

    def pdf_totals(self, values: Array) -> Array:
        """(M, ...) -> (M, ...): for each Gaussian, the sum over its pdf."""
        return np.repeat(np.add.reduceat(values, self.gmms.starts[:-1]), self.sizes, axis=0)

    def gaussians_of_phones(self, phones: Iterable[int]) -> Array:
        """(M,) mask of the Gaussians that any of the phones uses."""
        return np.repeat(self.pdfs_of_phones(phones), self.sizes)

    def pdfs_of_phones(self, phones: Iterable[int]) -> Array:
        """(P,) mask of the same pdfs."""
        phones = list(phones)
        if unknown := [p for p in phones if p not in self.phone_of_id]:
            raise InputError(f"{self.name} has no phone {unknown[0]}")
        pdfs = np.zeros(self.num_pdfs, bool)
        pdfs[self.pdf_of_id[np.isin(self.phone_of_id, phones)]] = True
        return pdfs

    def has_gaussians_of(self, other: "Model") -> bool:
        """Whether the two number their Gaussians alike, as final.mdl and final.alimdl do."""
        return self.dim == other.dim and np.array_equal(self.sizes, other.sizes)

    def hmms(self) -> TransitionModel:
        if self.transitions is None:
            raise InputError(f"{self.name} is a lone GMM, and this needs a transition model")
        return self.transitions

    def check_ids(self, ids: Array) -> None:
        lowest, highest = int(self.transitions is not None), len(self.pdf_of_id) - 1
        if len(ids) and not lowest <= ids.min() <= ids.max() <= highest:
            bad = ids.max() if ids.max() > highest else ids.min()
            raise InputError(
                f"transition-id {bad} is outside {self.name}'s {lowest} to {highest}: "
                "it comes from another model"
            )

    def check_features(self, features: Array) -> None:
        check_features(features, self.dim, self.name)

    def check_twin(self, other: "Model") -> None:
        """Two models of one system share their transition-ids and their features."""
        if self.dim != other.dim or not np.array_equal(self.hmms().tuples, other.hmms().tuples):
            raise InputError(
                f"{other.name} and {self.name} differ in their tree or their dimension"
            )

    def check_owns(self, fingerprint: Fingerprint, what: str) -> None:
        if not self.fingerprint.matches(fingerprint):
            advice = ": a new acoustic model needs new enrolment" * ("profile" in what)
            raise InputError(
                f"{what} made with another model ({fingerprint}) than {self.name} "
                f"({self.fingerprint})" + advice
            )


def check_features(features: Array, dim: int, model_name: str) -> None:
    if features.ndim != 2:
        raise InputError(f"features are a matrix, and not an array of the shape {features.shape}")
    if len(features) and features.shape[1] != dim:
        raise InputError(
            f"the features have dimension {features.shape[-1]} and {model_name} has "
            f"{dim}: make the model's features with prepare-feats"
        )


# The suffixes of a first-pass model. Adaptive training without transforms leaves final.simdl.
_PLAIN_SUFFIXES = (".alimdl", ".simdl")


def twin_of(model_path: str) -> str | None:
    """The file of final.alimdl or final.simdl beside final.mdl, and the other way round."""
    stem, suffix = os.path.splitext(model_path)
    others = {".mdl": _PLAIN_SUFFIXES} | dict.fromkeys(_PLAIN_SUFFIXES, (".mdl",))
    return next(filter(os.path.isfile, (stem + other for other in others.get(suffix, ()))), None)
