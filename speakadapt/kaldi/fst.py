"""OpenFst graphs as checked arrays.

OpenFst and the decoder trust every label and state number in a file, so graphs are read here,
checked, and only then handed over.
"""

import struct
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .errors import InputError
from .reader import Array, Reader
from .sniff import unexpected

ARC = np.dtype([("ilabel", "<i4"), ("olabel", "<i4"), ("cost", "<f4"), ("target", "<i4")])
_STATE = np.dtype([("final", "<f4"), ("first", "<u4"), ("size", "<u4"), ("epsilons", "<u4", 2)])
_MAGIC = struct.pack("<i", 2125659606)
_HEADER = struct.Struct("<iiQqqq")  # version, flags, properties, start, states, arcs
_ALIGNED = 4

Arc = tuple[int, int, int, int, float]  # source, target, ilabel, olabel, cost


class Graph(NamedTuple):
    """State s has the final cost `finals[s]` and the arcs `arcs[starts[s]:starts[s + 1]]`."""

    start: int
    finals: Array
    starts: Array
    arcs: Array

    @classmethod
    def from_arcs(cls, arcs: Iterable[Arc], finals: dict[int, float]) -> "Graph":
        """A graph that starts at state 0."""
        table = np.array(list(arcs), np.float64).reshape(-1, 5)
        table = table[np.argsort(table[:, 0], kind="stable")]
        num_states = int(max([table[:, :2].max(initial=0), *finals])) + 1
        packed = np.empty(len(table), ARC)
        for column, field in enumerate(("target", "ilabel", "olabel", "cost"), 1):
            packed[field] = table[:, column]
        costs = np.full(num_states, np.inf, np.float32)
        costs[list(finals)] = list(finals.values())
        return cls(0, costs, np.searchsorted(table[:, 0], np.arange(num_states + 1)), packed)

    def leaving(self, state: int) -> Array:
        return self.arcs[self.starts[state] : self.starts[state + 1]]


def _read_string(reader: Reader) -> bytes:
    return reader.take(struct.unpack("<I", reader.take(4))[0])


def _skip_symbols(reader: Reader) -> int:
    """Pass over an embedded symbol table, and return its length."""
    reader.take(4)
    length = 24 + len(_read_string(reader))
    for _ in range(struct.unpack("<qq", reader.take(16))[1]):
        length += 12 + len(_read_string(reader))
        reader.take(8)
    return length


def read_graph(reader: Reader) -> Graph:
    """A const or vector FST of standard arcs."""
    if not reader.accept(_MAGIC):
        raise unexpected(reader, "an FST")
    kind, arc_type = _read_string(reader), _read_string(reader)
    if kind not in (b"const", b"vector") or arc_type != b"standard":
        raise InputError("expected a const or vector FST of standard arcs: use fstconvert")
    version, flags, _, start, num_states, num_arcs = _HEADER.unpack(reader.take(_HEADER.size))
    if not 0 <= start < num_states or (kind == b"const" and num_arcs < 0):
        raise InputError("the FST is empty or its header is corrupt")
    position = 12 + len(kind + arc_type) + _HEADER.size
    position += sum(_skip_symbols(reader) for flag in (1, 2) if flags & flag)
    if kind == b"const":
        aligned = bool(flags & _ALIGNED) or version == 1
        reader.take(-position % 16 * aligned)
        states = np.frombuffer(reader.take(num_states * _STATE.itemsize), _STATE)
        reader.take(-states.nbytes % 16 * aligned)
        arcs = np.frombuffer(reader.take(num_arcs * ARC.itemsize), ARC)
        finals, sizes = states["final"].copy(), states["size"]
    else:
        heads, bodies = [], []
        for _ in range(num_states):
            heads.append(struct.unpack("<fQ", reader.take(12)))
            bodies.append(reader.take(heads[-1][1] * ARC.itemsize))
        finals, sizes = (np.array(column) for column in zip(*heads, strict=True))
        arcs = np.frombuffer(b"".join(bodies), ARC)
    starts = np.r_[0, np.cumsum(sizes, dtype=np.int64)]
    lowest = min(arcs[field].min(initial=0) for field in ("ilabel", "olabel", "target"))
    if starts[-1] != len(arcs) or lowest < 0 or arcs["target"].max(initial=0) >= num_states:
        raise InputError("the FST is corrupt: an arc is out of range")
    if not ((arcs["cost"] > -np.inf).all() and (finals > -np.inf).all()):
        raise InputError("the FST is corrupt: a weight is NaN or minus infinity")
    return Graph(start, finals.astype(np.float32), starts, arcs)


def encode_header(kind: bytes, arc_type: bytes, start: int, states: int, arcs: int) -> bytes:
    names = b"".join(struct.pack("<i", len(name)) + name for name in (kind, arc_type))
    properties = 1 if kind == b"const" else 3  # Expanded, mutable; the rest is left unknown.
    return _MAGIC + names + _HEADER.pack(2, 0, properties, start, states, arcs)


def encode_graph(graph: Graph, kind: bytes = b"vector") -> bytes:
    header = encode_header(kind, b"standard", graph.start, len(graph.finals), len(graph.arcs))
    if kind == b"vector":
        bodies = (graph.leaving(state) for state in range(len(graph.finals)))
        pairs = zip(graph.finals.tolist(), bodies, strict=True)
        return header + b"".join(struct.pack("<fq", f, len(b)) + b.tobytes() for f, b in pairs)
    states = np.zeros(len(graph.finals), _STATE)
    states["final"], states["first"] = graph.finals, graph.starts[:-1]
    states["size"] = np.diff(graph.starts)
    for side, field in enumerate(("ilabel", "olabel")):
        states["epsilons"][:, side] = np.diff(
            np.r_[0, np.cumsum(graph.arcs[field] == 0)][graph.starts]
        )
    return b"".join([header, states.data, np.ascontiguousarray(graph.arcs).data])
