"""From a graph of phones to a graph of transition-ids, through the tree and the HMMs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...kaldi.fst import Arc, Graph, arc_table
from ...kaldi.transitions import NO_PDF, HmmState, TransitionModel
from ...kaldi.tree import Tree
from ..lang.spelling import BREAK, VARIANT


def transition_costs(hmms: TransitionModel, transition_scale: float, loop_scale: float) -> Array:
    """Each transition-id's cost in a graph, as Kaldi's AddTransitionProbs scales it."""
    logs, loops = hmms.log_probs.astype(np.float64), np.flatnonzero(hmms.is_loop)
    staying = np.bincount(hmms.tuple_of[loops], np.exp(logs[loops]), len(hmms.tuples))
    leaving = np.log(np.maximum(1 - staying, 1e-10))[hmms.tuple_of]
    with np.errstate(invalid="ignore"):  # A scale of 0 times the logarithm of 0.
        costs = np.nan_to_num(-loop_scale * leaving - transition_scale * (logs - leaving))
        costs[loops] = np.nan_to_num(-loop_scale * logs[loops])
    costs[0] = 0
    return costs.clip(max=1e30)


class _Shape(NamedTuple):
    """An HMM of the topology as a graph, with a node for each of its forward transitions."""

    size: int
    # (A, 4): source, target, HMM state, and the transition's place among that state's. The node -1
    # is the way in or out, and the state -1 makes an epsilon arc.
    arcs: Array

    @classmethod
    def of(cls, hmm: list[HmmState]) -> "_Shape":
        """Self-loops are "reordered", as in Kaldi: each follows its state's forward transition."""
        if any(state.forward_class == NO_PDF for state in hmm[:-1]):
            raise InputError("a phone has a non-emitting state, which is not supported")
        moves = [
            (s, to, n)
            for s, hmm_state in enumerate(hmm[:-1])
            for n, (to, _) in enumerate(hmm_state.arcs)
        ]
        steps, arcs = [move for move in moves if move[0] != move[1]], []
        for node, (state, to, place) in enumerate(steps):
            before = [-1] if state == 0 else []
            before += [n for n, step in enumerate(steps) if step[1] == state]
            arcs += [(source, node, state, place) for source in before]
            arcs += [(node, node, state, n) for s, same, n in moves if s == same == state]
            if to == len(hmm) - 1:
                arcs.append((node, -1, -1, 0))
        return cls(len(steps), np.array(arcs, int).reshape(-1, 4))

    def copies(self, uses: Array, first_ids: Array, first_node: int) -> Array:
        """The arcs of U copies that stand for the (U, 5) arcs `uses`, with (U, states) ids."""
        source, target, state, place = self.arcs.T
        nodes = first_node + self.size * np.arange(len(uses))[:, None]
        table = np.empty((len(uses), len(self.arcs), 5))
        table[..., 0] = np.where(source < 0, uses[:, :1], nodes + source)
        table[..., 1] = np.where(target < 0, uses[:, 1:2], nodes + target)
        table[..., 2] = np.where(state < 0, 0, first_ids[:, state] + place)
        table[..., 3:] = np.where(source[:, None] < 0, uses[:, None, 3:], 0)
        return table.reshape(-1, 5)


class HmmExpander:
    """Replaces phones by their HMMs in context."""

    def __init__(
        self, tree: Tree, hmms: TransitionModel, transition_scale: float, loop_scale: float
    ) -> None:
        self._tree, self._hmms = tree, hmms
        self._costs = transition_costs(hmms, transition_scale, loop_scale)
        rows = map(tuple, hmms.tuples.tolist())
        self._first_ids = dict(zip(rows, hmms.first_ids.tolist(), strict=True))
        self._known: dict[tuple[int, ...], list[int]] = {}
        self._shapes = list(map(_Shape.of, hmms.topology.hmms))

    def _ids(self, labels: tuple[int, ...]) -> list[int]:
        """The first transition-id of each state of a phone in its context."""
        window, tree = tuple([label % VARIANT for label in labels]), self._tree
        phone, shift = window[tree.centre], labels[tree.centre] // VARIANT * self._hmms.num_ids
        ids = []
        for state, (forward, loop, _) in enumerate(self._hmms.topology.hmm(phone)[:-1]):
            pdf = tree.pdf(window, forward)
            key = (phone, state, pdf, pdf if loop == forward else tree.pdf(window, loop))
            if key not in self._first_ids:
                raise InputError("the tree and the model do not belong together")
            ids.append(self._first_ids[key] + shift)
        self._known[labels] = ids
        return ids

    def __call__(self, phones: Graph) -> Graph:
        return self.with_transition_costs(self.expand(phones))

    def with_transition_costs(self, graph: Graph) -> Graph:
        ids = self.plain_ids(graph.arcs["ilabel"])
        return graph.relabelled(cost=graph.arcs["cost"] + self._costs[ids])

    def plain_ids(self, ids: Array) -> Array:
        """The model's own transition-ids, without what a phone's variant has added to them."""
        return np.where(ids > 0, (ids - 1) % self._hmms.num_ids + 1, 0).astype(np.int32)

    def expand(self, phones: Graph) -> Graph:
        """The graph of transition-ids, with no transition costs, as from compile-train-graphs.

        A junction of the result is a state of `phones` and the phones last read. Its state is -1
        while the last phones are being flushed.
        """
        centre, blank = self._tree.centre, (0,) * (self._tree.width - 1)
        all_arcs = phones.arcs.tolist()
        starts = phones.starts.tolist()
        costs = phones.finals.tolist()
        numbers = {(phones.start, blank): 0}
        pending = list(numbers)
        arcs: list[Arc] = []
        uses: list[tuple[Arc, tuple[int, ...]]] = []
        finals = {}
        while pending:
            state, history = here = pending.pop()
            source, final = numbers[here], 0.0 if state < 0 else costs[state]
            leaving = [] if state < 0 else all_arcs[starts[state] : starts[state + 1]]
            if final < np.inf and any(history[centre:]):  # Phones still wait for right context.
                leaving.append((BREAK, 0, final, -1))
            elif final < np.inf:
                finals[source] = final
            for phone, word, cost, following in leaving:
                window = (*history, max(phone, 0))
                after = window[1:] if phone else history
                there = (following, blank if phone == BREAK and not any(after[centre:]) else after)
                if (target := numbers.get(there)) is None:
                    target = numbers[there] = len(numbers)
                    pending.append(there)
                if phone and window[centre]:
                    uses.append(((source, target, 0, word, cost), window))
                else:
                    arcs.append((source, target, 0, word, cost))
        return self._with_hmms(arcs, uses, len(numbers), finals)

    def transducer(self, windows: Sequence[Sequence[int]]) -> Graph:
        """H, with no costs: from transition-ids to places in `windows`, C's input labels.

        A window that is no phone in context stands for a disambiguation symbol, and gets a label
        beyond the transition-ids.
        """
        arcs: list[Arc] = []
        uses: list[tuple[Arc, tuple[int, ...]]] = []
        for label, window in enumerate(map(tuple, windows[1:]), 1):
            if len(window) == self._tree.width and window[self._tree.centre] > 0:
                uses.append(((0, 0, 0, label, 0.0), window))
            else:
                arcs.append((0, 0, self._hmms.num_ids + 1 + len(arcs), label, 0.0))
        return self._with_hmms(arcs, uses, 1, {0: 0.0})

    def _with_hmms(
        self,
        arcs: list[Arc],
        uses: list[tuple[Arc, tuple[int, ...]]],
        size: int,
        finals: dict[int, float],
    ) -> Graph:
        """A graph of `size` states and these arcs, and of an HMM in place of each arc of `uses`."""
        tables, centre = [arc_table(arcs)], self._tree.centre
        ids = [self._known.get(window) or self._ids(window) for _, window in uses]
        shapes = [self._hmms.topology.hmm_of_phone[window[centre] % VARIANT] for _, window in uses]
        for number in sorted(set(shapes)):
            places = [place for place, shape in enumerate(shapes) if shape == number]
            table = arc_table(uses[n][0] for n in places)
            first_ids = np.array([ids[n] for n in places])
            tables.append(self._shapes[number].copies(table, first_ids, size))
            size += self._shapes[number].size * len(places)
        return Graph.from_arcs(np.vstack(tables), finals)
