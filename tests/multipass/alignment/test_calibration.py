"""Which transcripts are doubted, given the evidence and the margins of a speaker's utterances."""

import numpy as np
import pytest

from speakadapt.multipass.alignment.score import Calibration, Fit


def doubted(*utterances, frames=150):
    """Each is its evidence a frame and its margin."""
    fits = [
        Fit(np.full(frames, frame_scores), np.zeros(frames, bool)).with_margin(margin)
        for frame_scores, margin in utterances
    ]
    calibration = Calibration.of(fits)
    return [calibration.is_doubtful(fit) for fit in fits]


def test_a_hall_lowers_the_evidence_of_right_transcripts_but_not_their_margins():
    right = [(-2.0, 3.0), (-1.5, 2.6), (-2.5, 3.4), (-1.0, 3.9), (-1.8, 2.8)]
    assert doubted(*right, (-4.0, 0.5)) == [False] * 5 + [True]


@pytest.mark.parametrize("typical", [(-2.5, 1.4), (1.0, 0.7)])
def test_wrong_transcripts_are_not_their_own_standard(typical):
    assert all(doubted(*[typical] * 10, frames=300))
