"""OpenFst graphs as checked arrays.

OpenFst and the decoder trust every label and state number in a file, so graphs are read here,
checked, and only then handed over.
"""

import struct
from array import array
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from .arrays import Array, read_array
from .errors import InputError
from .reader import Reader, unexpected

ARC = np.dtype([("ilabel", "<i4"), ("olabel", "<i4"), ("cost", "<f4"), ("target", "<i4")])
_STATE = np.dtype([("final", "<f4"), ("first", "<u4"), ("size", "<u4"), ("epsilons", "<u4", 2)])
_MAGIC = struct.pack("<i", 2125659606)
_HEADER = struct.Struct("<iiQqqq")  # version, flags, properties, start, states, arcs
_ALIGNED = 4
_BLOCK = 1 << 16

Arc = tuple[int, int, int, int, float]  # source, target, ilabel, olabel, cost


def arc_table(arcs: Iterable[Arc]) -> Array:
    """(A, 5), with a column for each field of `Arc`."""
    return np.fromiter(chain.from_iterable(arcs), np.float64).reshape(-1, 5)


class Graph(NamedTuple):
    """State s has the final cost `finals[s]` and the arcs `arcs[starts[s]:starts[s + 1]]`."""

    start: int
    finals: Array
    starts: Array
    arcs: Array

    @classmethod
    def from_arcs(cls, arcs: Iterable[Arc] | Array, finals: dict[int, float]) -> "Graph":
        """A graph that starts at state 0."""
        table = arcs if isinstance(arcs, np.ndarray) else arc_table(arcs)
        table = table[np.argsort(table[:, 0], kind="stable")]
        num_states = int(max([table[:, :2].max(initial=0), *finals])) + 1
        packed = np.empty(len(table), ARC)
        for column, field in enumerate(("target", "ilabel", "olabel", "cost"), 1):
            packed[field] = table[:, column]
        costs = np.full(num_states, np.inf, np.float32)
        costs[list(finals)] = list(finals.values())
        return cls(0, costs, np.searchsorted(table[:, 0], np.arange(num_states + 1)), packed)

    def relabelled(self, **columns: Array) -> "Graph":
        """A copy with other values in these fields of its arcs."""
        arcs = self.arcs.copy()
        for name, values in columns.items():
            arcs[name] = values
        return self._replace(arcs=arcs)

    def leaving(self, state: int) -> Array:
        return self.arcs[self.starts[state] : self.starts[state + 1]]


def blocks_of(size: int) -> Iterator[slice]:
    """Slices that cover `size` items. Work on a graph goes by these, to need little memory."""
    return (slice(start, start + _BLOCK) for start in range(0, size, _BLOCK))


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


def _read_const_states(reader: Reader, count: int) -> tuple[Array, Array]:
    """Each state's final cost and number of arcs."""
    states = read_array(reader, count, _STATE)
    return states["final"].copy(), states["size"].copy()


def _read_vector_states(reader: Reader, count: int) -> tuple[Array, Array, Array]:
    """Each state's final cost and number of arcs, and then all the arcs.

    In cells of four bytes, a state is its cost, its number of arcs in two, and four for each arc.
    """
    data, heads, at = bytearray(), array("q"), 0
    while len(heads) < count:  # Each round takes as much as the states so far show to be there.
        data += reader.take(4 * (at + 3 * (count - len(heads))) - len(data))
        with memoryview(data) as raw, raw.cast("I") as cells:
            last = len(cells) - 3
            for _ in range(count - len(heads)):
                if at > last:
                    break
                heads.append(at)
                at += 3 + 4 * (cells[at + 1] + (cells[at + 2] << 32))
    data += reader.take(4 * at - len(data))
    values, firsts = np.frombuffer(data, "<i4"), np.asarray(heads)
    is_arc = np.ones(len(values), bool)
    for cell in range(3):
        is_arc[firsts + cell] = False
    return values[firsts].view("<f4"), values[firsts + 1].astype(np.int64), values[is_arc].view(ARC)


def read_graph(reader: Reader) -> Graph:
    """A const or vector FST of standard arcs."""
    if not reader.accept(_MAGIC):
        if b"\\data\\" in reader.peek(256):
            raise InputError(
                "expected an FST, found an ARPA file: see speakadapt make-graph --help"
            )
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
        finals, sizes = _read_const_states(reader, num_states)
        reader.take(-num_states * _STATE.itemsize % 16 * aligned)
        arcs = read_array(reader, num_arcs, ARC)
    else:
        finals, sizes, arcs = _read_vector_states(reader, num_states)
    lowest = min(arcs[field].min(initial=0) for field in ("ilabel", "olabel", "target"))
    if sizes.sum() != len(arcs) or lowest < 0 or arcs["target"].max(initial=0) >= num_states:
        raise InputError("the FST is corrupt: an arc is out of range")
    if not (arcs["cost"].min(initial=0) > -np.inf and finals.min() > -np.inf):
        raise InputError("the FST is corrupt: a weight is NaN or minus infinity")
    starts = np.zeros(num_states + 1, np.int32 if len(arcs) < 1 << 31 else np.int64)
    np.cumsum(sizes, dtype=starts.dtype, out=starts[1:])
    return Graph(start, finals, starts, arcs)


def encode_header(kind: bytes, arc_type: bytes, start: int, states: int, arcs: int) -> bytes:
    names = b"".join(struct.pack("<i", len(name)) + name for name in (kind, arc_type))
    properties = 1 if kind == b"const" else 3  # Expanded, mutable; the rest is left unknown.
    return _MAGIC + names + _HEADER.pack(2, 0, properties, start, states, arcs)


def encode_graph(graph: Graph, kind: bytes = b"vector") -> bytes:
    header = encode_header(kind, b"standard", graph.start, len(graph.finals), len(graph.arcs))
    if kind == b"vector":
        # Each state is its final cost and its number of arcs, in 3 cells, and then its arcs.
        cells = np.zeros(3 * len(graph.finals) + 4 * len(graph.arcs), "<i4")
        heads = 3 * np.arange(len(graph.finals)) + 4 * graph.starts[:-1].astype(np.int64)
        cells.view("<f4")[heads], cells[heads + 1] = graph.finals, np.diff(graph.starts)
        is_arc = np.ones(len(cells), bool)
        is_arc[heads[:, None] + np.arange(3)] = False
        cells[is_arc] = np.ascontiguousarray(graph.arcs).view("<i4")
        return header + cells.tobytes()
    states = np.zeros(len(graph.finals), _STATE)
    states["final"], states["first"] = graph.finals, graph.starts[:-1]
    states["size"] = np.diff(graph.starts)
    for side, field in enumerate(("ilabel", "olabel")):
        states["epsilons"][:, side] = np.diff(
            np.r_[0, np.cumsum(graph.arcs[field] == 0)][graph.starts]
        )
    return b"".join([header, states.data, np.ascontiguousarray(graph.arcs).data])
