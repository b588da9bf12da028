"""A model's HMMs and tree, rewritten for another language's phones.

Each new phone has the HMM of its source, or those of several sources in a row. Its part of the tree
is its source's, with every question about a neighbour asked of that neighbour's source.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import product

import numpy as np

from ...adaptation.gmm.model import Model
from ...asr.lang.phones import POSITIONS, PhoneSet, without_position
from ...kaldi.errors import InputError
from ...kaldi.gmm import Gmms
from ...kaldi.transitions import NO_PDF, HmmState, Topology, TransitionModel
from ...kaldi.tree import PDF_CLASS, Branch, Node, Tree
from .phone_map import PhoneMap

Contexts = dict[int, frozenset[int]]  # The new phones that may be at each place of the window.


def spelt_at(phones: PhoneSet, sources: Sequence[str], position: str) -> tuple[int, ...]:
    """The numbers of phones in a row that together have a position in a word, such as _B."""
    before, after = position in ("_I", "_E"), position in ("_I", "_B")
    padded = phones.spell([*sources[:before], *sources, *sources[:after]])
    return padded[before : before + len(sources)]


def _leaves(node: Node) -> Iterator[int]:
    if isinstance(node, Branch):
        for child in node.children:
            yield from _leaves(child)
    elif node is not None:
        yield node


class Borrowing:
    """The phones in `unshared` get copies of their sources' pdfs, so that they can move apart."""

    def __init__(
        self,
        phones: PhoneSet,
        tree: Tree,
        hmms: TransitionModel,
        chosen: PhoneMap,
        unshared: Collection[str] = (),
    ) -> None:
        self._old_tree, self._old_hmms, self._unshared = tree, hmms, unshared
        by_number = sorted(phones.numbers.items(), key=lambda item: item[1])
        sources = {p: (n,) for p, n in by_number if without_position(p) in phones.silence}
        self.origins = {phone: (without_position(phone), "") for phone in sources}
        spelt: dict[str, tuple[int, ...]] = dict(sources)
        for phone, end in product(sorted(chosen), POSITIONS if phones.has_positions else [""]):
            spelt[phone + end] = spelt_at(phones, chosen[phone], end)
            self.origins[phone + end] = (phone, end)  # Its name in the lexicon, and its position.
        self.names = ["<eps>", *spelt]  # By number, as are the sources.
        self.sources = [(0,), *spelt.values()]
        self._pdfs: dict[tuple[str, int], int] = {}  # From an owner, or none, and a source's pdf.
        self._topology, self._rows = Topology([], {}), list[tuple[int, int, int, int, int]]()
        self._tuples = defaultdict(list)
        for number, (source, state, *pdfs) in enumerate(hmms.tuples.tolist()):
            self._tuples[source, state].append((number, *pdfs))
        roots = [self._add_phone(number) for number in range(1, len(self.names))]
        self.tree = tree._replace(root=Branch(tree.centre, None, [None, *roots]))

    def _add_phone(self, phone: int) -> Node:
        """Its HMM and its tuples are added, and its part of the tree is returned."""
        hmm, classes = list[HmmState](), list[Node]()
        everything = frozenset(range(len(self.names)))
        name = self.origins[self.names[phone]][0]
        owner = name if name in self._unshared else ""
        for place, source in enumerate(self.sources[phone]):
            states, first, shift = self._old_hmms.topology.hmm(source)[:-1], len(hmm), len(classes)
            for pdf_class in range(1 + max(max(state[:2]) for state in states)):
                known = (self.sources[phone], place, pdf_class, owner)
                contexts = dict.fromkeys(range(self._old_tree.width), everything)
                classes.append(self._copy(self._old_tree.root, known, contexts))
            for number, (forward, loop, arcs) in enumerate(states):
                moved = tuple((first + to, probability) for to, probability in arcs)
                hmm.append(HmmState(shift + forward, shift + loop, moved))
                reached = [
                    set(_leaves(classes[shift + pdf_class])) for pdf_class in (forward, loop)
                ]
                for row, *pdfs in self._tuples[source, number]:
                    new = [self._pdfs.get((owner, pdf), -1) for pdf in pdfs]
                    if new[0] in reached[0] and new[1] in reached[1]:
                        self._rows.append((phone, first + number, new[0], new[1], row))
        hmm.append(HmmState(NO_PDF, NO_PDF, ()))
        if hmm not in self._topology.hmms:
            self._topology.hmms.append(hmm)
        self._topology.hmm_of_phone[phone] = self._topology.hmms.index(hmm)
        return Branch(PDF_CLASS, None, classes)

    def _copy(
        self, node: Node, known: tuple[tuple[int, ...], int, int, str], contexts: Contexts
    ) -> Node:
        """`known` holds the phone's sources, the place among them, the pdf-class and the owner."""
        (sources, place, pdf_class, owner), centre = known, self._old_tree.centre

        def child(branch: Branch, value: int) -> int:
            return int(value not in branch.yes) if branch.yes is not None else value

        while isinstance(node, Branch):
            at = place + node.key - centre
            if node.key == PDF_CLASS or 0 <= at < len(sources):
                ways = {
                    child(node, pdf_class if node.key == PDF_CLASS else sources[at]): set[int]()
                }
            else:  # A neighbour is heard by its nearer end.
                key, ways = centre + (at if at < 0 else at - len(sources) + 1), defaultdict(set)
                for neighbour in contexts[key]:
                    ways[child(node, self.sources[neighbour][-(at < 0)])].add(neighbour)
            (way, members), *others = sorted(ways.items())
            taken = node.children[way] if way < len(node.children) else None
            if others:
                parts = (frozenset(members), contexts[key] - members)
                children = [
                    self._copy(subtree, known, contexts | {key: part})
                    for subtree, part in zip((taken, node), parts, strict=True)
                ]
                return Branch(key, parts[0], children)
            node = taken
        return None if node is None else self._pdfs.setdefault((owner, node), len(self._pdfs))

    def model_from(self, source: Model) -> Model:
        """The model for the new phones, from the source's final.mdl or final.alimdl."""
        hmms, gmms, rows = source.hmms(), source.gmms, np.array(sorted(self._rows), np.int32)
        if not np.array_equal(hmms.tuples, self._old_hmms.tuples):
            raise InputError(f"{source.name} has other HMMs than its system's final.mdl")
        ends = np.r_[hmms.first_ids, len(hmms.log_probs)]
        log_probs = np.concatenate(
            [[0], *(hmms.log_probs[ends[n] : ends[n + 1]] for n in rows[:, 4])]
        )
        pdfs = [pdf for _, pdf in self._pdfs]
        kept = np.concatenate([np.arange(gmms.starts[pdf], gmms.starts[pdf + 1]) for pdf in pdfs])
        arrays = (values[kept] for values in (gmms.weights, gmms.means_invvars, gmms.inv_vars))
        return Model(
            Gmms(np.r_[0, np.cumsum(source.sizes[pdfs])], *arrays),
            TransitionModel(self._topology, rows[:, :4], log_probs.astype(np.float32)),
            source.name,
        )
