"""The HMM topology and the transition model."""

import struct
from typing import NamedTuple

import numpy as np

from .arrays import (
    Array,
    encode_integers,
    parse_numbers,
    read_packed_integers,
    read_tagged_integers,
)
from .errors import InputError
from .matrix import encode_array, read_vector, single
from .reader import Reader, encode_real

NO_PDF = -1
_ANY_STATE = -1


class HmmState(NamedTuple):
    forward_class: int
    loop_class: int
    arcs: tuple[tuple[int, float], ...]  # (next state, probability)


class Topology(NamedTuple):
    hmms: list[list[HmmState]]
    hmm_of_phone: dict[int, int]

    def hmm(self, phone: int) -> list[HmmState]:
        if phone not in self.hmm_of_phone:
            raise InputError(f"phone {phone} is not in the model's topology")
        return self.hmms[self.hmm_of_phone[phone]]

    @property
    def is_plain(self) -> bool:
        """Whether every state's self-loop shares its pdf: <Triples> rather than <Tuples>."""
        return all(state.forward_class == state.loop_class for hmm in self.hmms for state in hmm)


class TransitionModel:
    """`tuples` is (N, 4): phone, HMM state, forward pdf, self-loop pdf.

    `log_probs`, `pdf_of`, `phone_of`, `tuple_of`, `is_loop` and `ends_phone` are indexed by
    transition-id, which counts from 1. Tuple n owns the ids from `first_ids[n]`.
    """

    def __init__(self, topology: Topology, tuples: Array, log_probs: Array) -> None:
        self.topology, self.tuples, self.log_probs = topology, tuples, log_probs
        if not len(tuples) or tuples.min() < 0:
            raise InputError("the transition model is empty or has a negative entry")
        pairs, kind_of = np.unique(tuples[:, 0].astype(np.int64) << 32 | tuples[:, 1], False, True)
        kinds = []  # For each (phone, state): its arcs' (loops, leaves the phone, next state).
        for phone, state in (divmod(pair, 1 << 32) for pair in pairs.tolist()):
            hmm = topology.hmm(phone)
            if state >= len(hmm) or not all(0 <= to < len(hmm) for to, _ in hmm[state].arcs):
                raise InputError(f"state {state} of phone {phone} does not fit the topology")
            after = [to if hmm[to].forward_class != NO_PDF else -1 for to in range(len(hmm))]
            kinds.append(
                [(to == state, to == len(hmm) - 1, after[to]) for to, _ in hmm[state].arcs]
            )
        kind_sizes = np.array([len(kind) for kind in kinds])
        sizes = kind_sizes[kind_of]
        if sizes.sum() + 1 != len(log_probs) or len(log_probs) < 2 or np.isnan(log_probs).any():
            raise InputError(f"expected {sizes.sum() + 1} transition log-probabilities, and no NaN")
        self.first_ids = np.cumsum(sizes) - sizes + 1
        owners = np.repeat(np.arange(len(tuples)), sizes)
        places = np.arange(1, len(log_probs)) - self.first_ids[owners]
        flags = np.array([arc for kind in kinds for arc in kind])
        flags = flags[(np.cumsum(kind_sizes) - kind_sizes)[kind_of[owners]] + places]
        self.tuple_of = np.r_[0, owners]
        self.is_loop, self.ends_phone = np.r_[False, flags[:, 0] > 0], np.r_[False, flags[:, 1] > 0]
        self.phone_of = tuples[self.tuple_of, 0]
        self.pdf_of = tuples[self.tuple_of, 2 + self.is_loop]
        # The HMM state that each id leaves and enters, in one numbering. Every phone starts at 0.
        base, state = self.phone_of * (tuples[:, 1].max() + 2), tuples[self.tuple_of, 1]
        target = np.r_[0, flags[:, 2]]
        self.source_of = np.where(state == 0, 0, base + state)
        within = np.where(target < 0, _ANY_STATE, base + target)  # Or it takes no frame.
        self.target_of = np.where(self.ends_phone | (target == 0), 0, within)

    def may_follow(self, before: Array, after: Array) -> Array:
        """For pairs of ids that are not self-loops: whether a path can take one, then the other."""
        target = self.target_of.take(before)
        return (target == self.source_of.take(after)) | (target == _ANY_STATE)

    @property
    def num_ids(self) -> int:
        return len(self.log_probs) - 1


def _read_text_state(reader: Reader) -> HmmState:
    forward = loop = NO_PDF
    arcs = []
    tokens = (b"</State>", b"<Transition>", b"<PdfClass>", b"<ForwardPdfClass>")
    while (token := reader.expect(*tokens)) != b"</State>":
        if token == b"<Transition>":
            arcs.append((reader.integer(), float(single(np.array(reader.real())))))
        else:
            forward = loop = reader.integer()
            if token == b"<ForwardPdfClass>":
                reader.expect(b"<SelfLoopPdfClass>")
                loop = reader.integer()
    return HmmState(forward, loop, tuple(arcs))


def _read_text_topology(reader: Reader) -> Topology:
    topology = Topology([], {})
    while reader.expect(b"<TopologyEntry>", b"</Topology>") == b"<TopologyEntry>":
        reader.expect(b"<ForPhones>")
        phones = parse_numbers(list(iter(reader.token, b"</ForPhones>")), np.int32)
        if len(phones) and not 0 < phones.min() <= phones.max() < 1 << 20:
            raise InputError("a phone of the topology is out of range")
        topology.hmm_of_phone.update(dict.fromkeys(phones.tolist(), len(topology.hmms)))
        hmm: list[HmmState] = []
        while reader.expect(b"<State>", b"</TopologyEntry>") == b"<State>":
            if reader.integer() != len(hmm):
                raise InputError("the topology's states are not numbered in order")
            hmm.append(_read_text_state(reader))
        topology.hmms.append(hmm)
    return topology


def _read_binary_topology(reader: Reader) -> Topology:
    phones, hmm_index = read_packed_integers(reader).tolist(), read_packed_integers(reader).tolist()
    num_hmms = reader.integer()
    plain = num_hmms != -1
    hmms = []
    for _ in range(num_hmms if plain else reader.count("HMMs")):
        hmm = []
        for _ in range(reader.count("states")):
            forward = reader.integer()
            loop = forward if plain else reader.integer()
            arcs = [(reader.integer(), reader.real()) for _ in range(reader.count("transitions"))]
            hmm.append(HmmState(forward, loop, tuple(arcs)))
        hmms.append(hmm)
    reader.expect(b"</Topology>")
    if not all(0 < p < len(hmm_index) and 0 <= hmm_index[p] < len(hmms) for p in phones):
        raise InputError("a phone of the topology is out of range")
    return Topology(hmms, {phone: hmm_index[phone] for phone in phones})


def read_transitions(reader: Reader) -> TransitionModel:
    reader.expect(b"<TransitionModel>")
    reader.expect(b"<Topology>")
    topology = _read_binary_topology(reader) if reader.binary else _read_text_topology(reader)
    width = 3 if reader.expect(b"<Triples>", b"<Tuples>") == b"<Triples>" else 4
    tuples = read_tagged_integers(reader, width * reader.count("tuples")).reshape(-1, width)
    reader.expect(b"</Triples>", b"</Tuples>")
    reader.expect(b"<LogProbs>")
    log_probs = single(read_vector(reader))
    reader.expect(b"</LogProbs>")
    reader.expect(b"</TransitionModel>")
    return TransitionModel(topology, tuples[:, [0, 1, 2, width - 1]], log_probs)


def encode_topology(topology: Topology, binary: bool) -> bytes:
    plain = topology.is_plain
    phones = sorted(topology.hmm_of_phone)
    if binary:
        out = [b"<Topology> "]
        index = [topology.hmm_of_phone.get(phone, -1) for phone in range(phones[-1] + 1)]
        out += [struct.pack(f"<bi{len(v)}i", 4, len(v), *v) for v in (phones, index)]
        out.append(encode_integers(([-1] if not plain else []) + [len(topology.hmms)], True))
        for hmm in topology.hmms:
            out.append(encode_integers([len(hmm)], True))
            for forward, loop, arcs in hmm:
                out.append(
                    encode_integers([forward] + ([loop] if not plain else []) + [len(arcs)], True)
                )
                out += [encode_integers([to], True) + encode_real(p, True) for to, p in arcs]
        return b"".join(out) + b"</Topology> "
    lines = ["<Topology>"]
    for number, hmm in enumerate(topology.hmms):
        members = " ".join(str(p) for p in phones if topology.hmm_of_phone[p] == number)
        lines += ["<TopologyEntry>", "<ForPhones>", members, "</ForPhones>"]
        for state, (forward, loop, arcs) in enumerate(hmm):
            classes = f"<ForwardPdfClass> {forward} <SelfLoopPdfClass> {loop} "
            classes = "" if forward == NO_PDF else f"<PdfClass> {forward} " if plain else classes
            targets = "".join(f"<Transition> {to} {p:.9g} " for to, p in arcs)
            lines.append(f"<State> {state} {classes}{targets}</State>")
        lines.append("</TopologyEntry>")
    return "\n".join([*lines, "</Topology>\n"]).encode()


def encode_transitions(model: TransitionModel, binary: bool) -> bytes:
    end = b" " if binary else b"\n"
    name, width = (b"Triples", 3) if model.topology.is_plain else (b"Tuples", 4)
    rows = [model.tuples[:, :width]] if binary else list(model.tuples[:, :width])
    return b"".join(
        [
            b"<TransitionModel>" + end,
            encode_topology(model.topology, binary),
            b"<%s> " % name + encode_integers([len(model.tuples)], binary),
            *(end.strip(b" ") + encode_integers(row, binary) for row in rows),
            b"</%s>%s<LogProbs>%s" % (name, end, end),
            encode_array(model.log_probs, binary),
            b"</LogProbs>%s</TransitionModel>%s" % (end, end),
        ]
    )
