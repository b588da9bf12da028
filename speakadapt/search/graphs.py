"""From transcripts and a lexicon to graphs of transition-ids."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..kaldi.errors import InputError
from ..kaldi.fst import Arc, Graph
from ..kaldi.transitions import NO_PDF, TransitionModel
from ..kaldi.tree import Tree

Step = tuple[int, int, int, float, int, float]  # state, next state, id, cost, loop id, loop cost


class Lexicon:
    """L.fst, indexed so that a transcript touches only its own words' arcs."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._index: dict[int, dict[int, list[tuple[int, int, float, int]]]] = {}

    def _leaving(self, state: int) -> dict[int, list[tuple[int, int, float, int]]]:
        if state not in self._index:
            self._index[state] = defaultdict(list)
            for arc in self._graph.leaving(state).tolist():
                self._index[state][arc[1]].append(arc)
        return self._index[state]

    def spell(self, words: Sequence[int]) -> Graph:
        """The phone graph of a transcript: the lexicon composed with it."""
        numbers = {(self._graph.start, 0): 0}
        pending = list(numbers)
        arcs: list[Arc] = []
        finals = {}
        while pending:
            state, done = source = pending.pop()
            if done == len(words) and self._graph.finals[state] < np.inf:
                finals[numbers[source]] = float(self._graph.finals[state])
            for label in {0, *words[done : done + 1]}:
                for phone, word, cost, following in self._leaving(state).get(label, ()):
                    target = (following, done + (word > 0))
                    if target not in numbers:
                        numbers[target] = len(numbers)
                        pending.append(target)
                    arcs.append((numbers[source], numbers[target], phone, word, cost))
        return Graph.from_arcs(arcs, finals)


class HmmExpander:
    """Replaces phones by their HMMs in context, with Kaldi's scales and its "reordered" loops."""

    def __init__(
        self, tree: Tree, hmms: TransitionModel, transition_scale: float, loop_scale: float
    ) -> None:
        self._tree, self._hmms = tree, hmms
        self._scales = (transition_scale, loop_scale)
        self._tuples = {tuple(row): number for number, row in enumerate(hmms.tuples.tolist())}
        self._steps: dict[tuple[int, ...], list[Step]] = {}

    def _hmm_steps(self, window: tuple[int, ...]) -> list[Step]:
        if window in self._steps:
            return self._steps[window]
        phone, (transition_scale, loop_scale) = window[self._tree.centre], self._scales
        steps = []
        for state, (forward, loop, arcs) in enumerate(self._hmms.topology.hmm(phone)[:-1]):
            if forward == NO_PDF:
                raise InputError(f"phone {phone} has a non-emitting state, which is not supported")
            key = (phone, state, self._tree.pdf(window, forward), self._tree.pdf(window, loop))
            if key not in self._tuples:
                raise InputError("the tree and the model do not belong together")
            first = int(self._hmms.first_ids[self._tuples[key]])
            logs = self._hmms.log_probs[first : first + len(arcs)].tolist()
            loops = [(first + n, logs[n]) for n, (to, _) in enumerate(arcs) if to == state]
            loop_id, loop_log = loops[0] if loops else (0, -np.inf)
            leave_log = float(np.log(max(1 - np.exp(loop_log), 1e-10)))
            for n, (to, _) in enumerate(arcs):
                if to != state:
                    cost = -loop_scale * leave_log - transition_scale * (logs[n] - leave_log)
                    steps.append((state, to, first + n, cost, loop_id, -loop_scale * loop_log))
        self._steps[window] = steps
        return steps

    def __call__(self, phones: Graph) -> Graph:
        """A state of the result is a state of `phones` with the phones last read (-1: flushing)."""
        width, centre = self._tree.width, self._tree.centre
        numbers = {(phones.start, (0,) * (width - 1)): 0}
        pending = list(numbers)
        size = 1
        arcs: list[Arc] = []
        finals = {}
        while pending:
            state, history = here = pending.pop()
            final = 0.0 if state < 0 else float(phones.finals[state])
            leaving = [] if state < 0 else phones.leaving(state).tolist()
            if final < np.inf and any(history[centre:]):  # Phones still wait for right context.
                leaving.append((0, 0, final, -1))
            elif final < np.inf:
                finals[numbers[here]] = final
            for phone, word, cost, following in leaving:
                reads = phone > 0 or following < 0
                window = (*history, phone)
                there = (following, window[1:] if reads else history)
                if there not in numbers:
                    numbers[there], size = size, size + 1
                    pending.append(there)
                if reads and window[centre]:
                    ends = (numbers[here], numbers[there])
                    size = self._add_hmm(arcs, size, window, ends, word, cost)
                else:
                    arcs.append((numbers[here], numbers[there], 0, word, cost))
        return Graph.from_arcs(arcs, finals)

    def _add_hmm(
        self,
        arcs: list[Arc],
        size: int,
        window: tuple[int, ...],
        ends: tuple[int, int],
        word: int,
        cost: float,
    ) -> int:
        """One new state a forward transition, holding its source's self-loop. The new size."""
        steps = self._hmm_steps(window)
        last = len(self._hmms.topology.hmm(window[self._tree.centre])) - 1
        for node, (state, to, label, step_cost, loop_id, loop_cost) in enumerate(steps, size):
            if state == 0:
                arcs.append((ends[0], node, label, word, cost + step_cost))
            arcs += [
                (before, node, label, 0, step_cost)
                for before, step in enumerate(steps, size)
                if step[1] == state
            ]
            if loop_id:
                arcs.append((node, node, loop_id, 0, loop_cost))
            if to == last:
                arcs.append((node, ends[1], 0, 0, 0.0))
        return size + len(steps)
