"""Whether alignments and posteriors are of a model's tree, and of the features beside them."""

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError, located
from ...kaldi.sequences import Posterior
from ...kaldi.tally import first_few
from ..gmm.model import Model

_BATCH = 64


def _other_tree(model: Model, share: float) -> InputError:
    return InputError(
        f"it was made with another tree than {model.name}: {share:.0%} of its transitions are "
        "impossible in that model"
    )


def check_alignment(model: Model, ids: Array) -> None:
    """Another tree's ids may be in range, but they are no path through this model's HMMs."""
    model.check_ids(ids)
    if hmms := model.transitions:
        moves = ids.compress(~hmms.is_loop.take(ids))
        if not (is_possible := hmms.may_follow(moves[:-1], moves[1:])).all():
            raise _other_tree(model, 1 - is_possible.mean())


class AlignmentCheck:
    """`check_alignment` for a whole table, at a fraction of the cost: many are checked at once."""

    def __init__(self, model: Model, name: str) -> None:
        self._model, self._name, self._waiting = model, name, dict[str, Array]()

    def add(self, key: str, ids: Array) -> None:
        self._waiting[key] = ids
        if len(self._waiting) >= _BATCH:
            self.check()

    def check(self) -> None:
        waiting, self._waiting, hmms = self._waiting, {}, self._model.transitions
        if hmms and waiting:
            # The id 0, which no alignment has, stands between two utterances.
            joined = np.concatenate([part for ids in waiting.values() for part in (ids, [0])])
            moves = joined.compress(~hmms.is_loop.take(joined))
            before, after = moves[:-1], moves[1:]
            if not (hmms.may_follow(before, after) | (before == 0) | (after == 0)).all():
                for key, ids in waiting.items():
                    with located(f"{self._name}: key {key}"):
                        check_alignment(self._model, ids)


def check_posterior(model: Model, posterior: Posterior) -> None:
    """Paths leave each state of a phone as often as they enter it, however they are weighted.

    Pruning, and weights that differ by frame, upset that balance far less than another tree does.
    """
    model.check_ids(posterior.ids)
    if hmms := model.transitions:
        moves = ~hmms.is_loop[posterior.ids]
        ids, weights = posterior.ids[moves], posterior.weights[moves]
        states = np.r_[hmms.source_of[ids], hmms.target_of[ids]]
        flows = np.r_[-weights, weights] * (states > 0)
        imbalance, total = abs(np.bincount(states.clip(0), flows)).sum(), abs(flows).sum()
        if imbalance > 4 + total / 2:  # An utterance may be cut within a phone, at either end.
            raise _other_tree(model, imbalance / total)


class LengthCheck:
    """One alignment may be of another length than its features, but not most of them."""

    def __init__(self, name: str) -> None:
        self._name, self._fitting, self._others = name, 0, list[str]()

    def misfit(self, key: str, frames: int, aligned: int) -> str:
        """Why the utterance must be skipped, if so."""
        if frames == aligned:
            self._fitting += 1
            return ""
        self._others.append(key)
        return f"{frames} frames but an alignment of {aligned}"

    def check(self) -> None:
        if (count := len(self._others)) > self._fitting:
            raise InputError(
                f"{self._name}: {count} of {count + self._fitting} alignments "
                f"({first_few(self._others)}) have another length than their features: they are "
                "of other speech, of another frame rate, or of audio that was cut otherwise"
            )
