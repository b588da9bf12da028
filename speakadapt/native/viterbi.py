"""Kernels of the beam search. It prunes as Kaldi's FasterDecoder does, so that the words agree."""

import numpy as np

from .gaussians import move_window, score_pdf
from .lanes import compiled, inlined
from .layouts import (
    ACTIVE,
    BASE,
    COST,
    FINISHED,
    FRAME,
    FULL,
    HASH_BASE,
    ILABEL,
    LANES,
    OLABEL,
    RIVALS,
    STUCK,
    TARGET,
    Array,
    Mixtures,
    Network,
    Pruning,
    Scores,
    Trellis,
)

_BEAM_DELTA = 0.5
_u = np.uint64  # An unsigned index spares the test for a negative one.


@compiled
def _select(values: Array, size: int, rank: int) -> float:
    """The value that sorting `values[:size]` would put at `rank`."""
    low, high = 0, size
    while high - low > 1:
        middle = (low + high) // 2
        pivot, below = values[middle], low
        values[middle] = values[high - 1]
        for index in range(low, high - 1):
            value = values[_u(index)]
            values[_u(index)] = values[_u(below)]
            values[_u(below)] = value
            below += (value < pivot) | ((value == pivot) & (index & 1))  # Ties go both ways.
        values[high - 1] = values[below]
        values[below] = pivot
        if below == rank:
            break
        low, high = (low, below) if rank < below else (below + 1, high)
    return values[rank]


@inlined
def _cutoff(
    costs: Array, size: int, best: float, pruning: Pruning, sorter: Array
) -> tuple[float, float]:
    """The cost from which tokens are dropped, and the beam for their successors."""
    limit, within = best + pruning.beam, 0
    for token in range(size):
        sorter[_u(within)] = costs[token]
        within += int(np.float32(costs[token]) < limit)
    if within > pruning.max_active:
        limit = _select(sorter, within, pruning.max_active)
    elif within > pruning.min_active:
        return limit, pruning.beam
    elif size > pruning.min_active:
        for token in range(size):
            sorter[token] = costs[token]
        limit = max(limit, _select(sorter, size, pruning.min_active))
    else:
        limit = np.inf
    return limit, limit - best + _BEAM_DELTA


@inlined
def _offer(
    network: Network,
    trellis: Trellis,
    side: int,
    base: int,
    size: int,
    source: int,
    arc: int,
    acoustic: float,
    cost: float,
    words: int,
    rival_beam: float,
) -> int:
    """Bring a path to the arc's target. The token's slot if it is the best so far, or else -1."""
    state, word = network.labels[_u(arc), TARGET], network.labels[_u(arc), OLABEL]
    if word:
        words = words * HASH_BASE + word
    slot, row = int(trellis.slots[_u(state)]), _u(side)
    if slot >= size or trellis.states[row, _u(slot)] != state:
        slot = size
        trellis.slots[_u(state)], trellis.states[row, _u(slot)] = slot, state
    else:
        held, held_words = trellis.costs[row, _u(slot)], trellis.hashes[row, _u(slot)]
        if abs(cost - held) < rival_beam and held_words != words:
            at = trellis.progress[RIVALS]
            if at < len(trellis.margins):
                wins = cost < held
                trellis.rivals[at, 0] = base + slot
                trellis.rivals[at, 1] = trellis.history[base + slot, 0] if wins else source
                trellis.rivals[at, 2] = trellis.history[base + slot, 1] if wins else arc
                trellis.rival_acoustics[at] = trellis.acoustics[base + slot] if wins else acoustic
                trellis.margins[at] = held if wins else cost
                trellis.differences[at] = held_words if wins else words
                trellis.progress[RIVALS] = at + 1
        if cost >= held:
            return -1
    trellis.costs[row, _u(slot)], trellis.hashes[row, _u(slot)] = cost, words
    trellis.history[_u(base + slot), 0], trellis.history[_u(base + slot), 1] = source, arc
    trellis.acoustics[_u(base + slot)] = acoustic
    return slot


@compiled
def _close(
    network: Network,
    trellis: Trellis,
    side: int,
    base: int,
    size: int,
    limit: float,
    rival_beam: float,
) -> int:
    """Follow the arcs that take no frame. The number of tokens, or -1 in a cycle that gains."""
    waiting, patience = 0, 1000 * (len(network.labels) + size)
    for token in range(size):
        trellis.queue[_u(waiting)] = token
        trellis.queued[token] = network.has_epsilons[_u(trellis.states[side, token])]
        waiting += trellis.queued[token]
    while waiting and patience:
        waiting, patience = waiting - 1, patience - 1
        token = trellis.queue[waiting]
        trellis.queued[token] = 0
        state, start = trellis.states[side, token], trellis.costs[side, token]
        if start > limit:
            continue
        words = trellis.hashes[side, token]
        for arc in range(network.starts[state], network.starts[state + 1]):
            cost = start + network.costs[_u(arc), COST]
            if network.labels[_u(arc), ILABEL] or cost > limit or cost == np.inf:
                continue
            slot = _offer(
                network,
                trellis,
                side,
                base,
                size,
                base + token,
                arc,
                np.float32(0),
                cost,
                words,
                rival_beam,
            )
            if slot == size:
                trellis.queued[slot], size = 0, size + 1
            if slot >= 0 and not trellis.queued[slot]:
                trellis.queued[slot] = network.has_epsilons[trellis.states[side, slot]]
                trellis.queue[waiting] = slot
                waiting += trellis.queued[slot]
    return size if patience else -1


@inlined
def _settle_rivals(trellis: Trellis, side: int, base: int, first: int, rival_beam: float) -> None:
    """Measure this frame's rivals against the paths that finally won."""
    kept = first
    for at in range(first, trellis.progress[RIVALS]):
        slot = trellis.rivals[at, 0] - base
        for column in range(3):
            trellis.rivals[kept, column] = trellis.rivals[at, column]
        trellis.rival_acoustics[kept] = trellis.rival_acoustics[at]
        trellis.margins[kept] = trellis.margins[at] - trellis.costs[side, slot]
        trellis.differences[kept] = trellis.differences[at] - trellis.hashes[side, slot]
        kept += (trellis.margins[kept] < rival_beam) & (trellis.differences[kept] != 0)
    trellis.progress[RIVALS] = kept


@compiled
def advance(
    network: Network,
    mixtures: Mixtures,
    scores: Scores,
    columns: Array,
    pruning: Pruning,
    trellis: Trellis,
) -> int:
    """Search on to the last frame, or until the history is FULL. Frame -1 is the start state."""
    progress, scale = trellis.progress, np.float32(pruning.acoustic_scale)
    if progress[FRAME] < 0:
        progress[FRAME], progress[ACTIVE] = 0, _close(network, trellis, 0, 0, 1, np.inf, 0.0)
    while progress[ACTIVE] > 0 and progress[FRAME] < columns.shape[1] - LANES:
        frame, active, old_base = progress[FRAME], progress[ACTIVE], progress[BASE]
        base, old, size, first_rival = old_base + active, frame & 1, 0, progress[RIVALS]
        crowded = 2 * first_rival > len(trellis.margins)
        if crowded or base + len(trellis.slots) > len(trellis.history):
            return FULL
        costs, leader = trellis.costs[old], 0
        for token in range(active):
            if costs[token] < costs[leader]:
                leader = token
        limit, beam = _cutoff(costs, active, costs[leader], pruning, trellis.sorter)
        move_window(scores, columns, frame)
        next_limit = np.inf
        for turn in range(-1, active):  # The leader goes first, only to set the next limit.
            token = leader if turn < 0 else turn
            start = costs[_u(token)]
            if start >= limit:
                continue
            state, words = trellis.states[old, _u(token)], trellis.hashes[old, _u(token)]
            for arc in range(network.starts[_u(state)], network.starts[_u(state + 1)]):
                label = network.labels[_u(arc), ILABEL]
                if not label:
                    continue
                pdf = _u(network.pdf_of_id[_u(label)])
                if frame - scores.since[pdf] >= LANES:
                    score_pdf(mixtures, scores, np.int64(pdf))
                    scores.since[pdf] = frame
                acoustic = scores.values[pdf, _u(frame - scores.since[pdf])]
                cost = network.costs[_u(arc), COST] + start - scale * acoustic
                if cost < next_limit:
                    next_limit = min(next_limit, cost + beam)
                    if turn >= 0:
                        size += size == _offer(
                            network, trellis, 1 - old, base, size,
                            old_base + token, arc, acoustic, cost, words, pruning.rival_beam,
                        )  # fmt: skip
        size = _close(network, trellis, 1 - old, base, size, next_limit, pruning.rival_beam)
        _settle_rivals(trellis, 1 - old, base, first_rival, pruning.rival_beam)
        progress[FRAME], progress[ACTIVE], progress[BASE] = frame + 1, size, base
    return STUCK if progress[ACTIVE] < 0 else FINISHED


@inlined
def _lower(history: Array, slacks: Array, entry: int, slack: float) -> bool:
    lowered = slack < slacks[entry]
    while entry >= 0 and slack < slacks[entry]:
        slacks[entry], entry = slack, history[entry, 0]
    return lowered


@compiled
def spread_slack(trellis: Trellis, ends: Array, slacks: Array) -> int:
    """Lower each entry's slack to the least that a path through it loses by.

    `ends` are the slacks of the living tokens, and `slacks` start at the beam.
    """
    for token in range(len(ends)):
        _lower(trellis.history, slacks, trellis.progress[BASE] + token, ends[token])
    changed = True
    while changed:  # The rivals are in order of time, but within a frame in no order.
        changed = False
        for at in range(trellis.progress[RIVALS] - 1, -1, -1):
            slack = np.float32(slacks[trellis.rivals[at, 0]] + trellis.margins[at])
            changed |= _lower(trellis.history, slacks, trellis.rivals[at, 1], slack)
    return 0


@compiled
def trace(history: Array, entry: int, out: Array) -> int:
    """Write the entry and its ancestors, last first, and count them. The start is one."""
    count = 0
    while entry >= 0 and count < len(out):
        out[count], count = entry, count + 1
        entry = history[entry, 0]
    return count


@compiled
def trace_rivals(
    network: Network, history: Array, on_path: Array, rivals: Array, ends: Array, out: Array
) -> int:
    """Follow each rival back from the frame `ends` to the best path, while `out` has room.

    It writes rows of (rival, frame, transition-id), and counts them.
    """
    count = 0
    for number in range(len(rivals)):
        entry, arc, frame = rivals[number, 1], rivals[number, 2], ends[number]
        before = count
        while True:
            if arc >= 0 and network.labels[arc, ILABEL]:
                if count == len(out):
                    return before
                frame -= 1
                out[count, 0], out[count, 1] = number, frame
                out[count, 2] = network.labels[arc, ILABEL]
                count += 1
            if on_path[entry]:
                break
            entry, arc = history[entry, 0], history[entry, 1]
    return count
