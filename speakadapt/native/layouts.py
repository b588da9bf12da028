"""The arrays that kernels and their callers share."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

Array = NDArray[Any]

LANES = 16  # Numbers that the kernels work on at once.
HASH_BASE = 0x2545F4914F6CDD1D  # A word sequence's hash is a polynomial in this, modulo 2 ** 64.
ILABEL, OLABEL, COST, TARGET = range(4)  # The columns of an arc.
FRAME, ACTIVE, BASE, RIVALS = range(4)  # The entries of `Trellis.progress`.
FINISHED, FULL, STUCK = range(3)  # Why a search returned.


class Mixtures(NamedTuple):
    starts: Array  # (P + 1,) int64
    gconsts: Array  # (M,) float32, like the rest
    means_invvars: Array  # (M, D)
    inv_vars: Array  # (M, D)


class Scores(NamedTuple):
    """Each pdf's log-likelihoods at LANES frames in a row, computed when first asked for."""

    values: Array  # (P, LANES) float32
    since: Array  # (P,) int64: the first of those frames
    window: Array  # (2D, LANES): x and -x / 2 for the frames from the current one
    scratch: Array  # (the largest pdf's size, LANES)


class Entries(NamedTuple):
    """A sparse (M, D, S) array: Gaussian m has the entries from `starts[m]` to `starts[m + 1]`."""

    starts: Array  # (M + 1,) int64
    speakers: Array  # (E,) uint16
    values: Array  # (E, D) int8


class Network(NamedTuple):
    starts: Array  # (N + 1,) int64
    labels: Array  # (A, 4) int32
    costs: Array  # The same bytes as float32.
    has_epsilons: Array  # (N,) uint8
    pdf_of_id: Array  # int32


class Pruning(NamedTuple):
    beam: float
    max_active: int
    min_active: int
    acoustic_scale: float
    rival_beam: float


class Trellis(NamedTuple):
    """A search under way. The tokens of frame t are in row t % 2, and token i is entry BASE + i."""

    progress: Array  # (4,) int64
    states: Array  # (2, N) int32
    costs: Array  # (2, N) float64
    hashes: Array  # (2, N) int64: of the words so far
    slots: Array  # (N,) int32: where a state's token is, if it has one
    queue: Array  # (N,) int32
    queued: Array  # (N,) uint8
    sorter: Array  # (N,) float32
    history: Array  # (H, 2) int32: each entry's predecessor and arc
    acoustics: Array  # (H,) float32: the log-likelihood on that arc
    rivals: Array  # (R, 3) int32: the entry that a path lost at, its predecessor and its arc
    rival_acoustics: Array  # (R,) float32
    margins: Array  # (R,) float64: what it lost by
    differences: Array  # (R,) int64: its hash less the winner's
