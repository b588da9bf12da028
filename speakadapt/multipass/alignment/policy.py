"""Every constant of alignment. docs/methods/aligner.md gives the method that they belong to.

A frame score is a log-likelihood ratio, in nats, scaled to features of 40 dimensions. Graph costs
are at an acoustic scale of 0.1.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Policy:
    # Adaptation. The first round changes the phone of about 3% of the frames of clean speech, which
    # gains nothing from another.
    rounds: int = 8  # The most.
    settled_at_first: float = 0.05  # A first round that changes no more of the frames is the last.
    settled: float = 0.02  # The same for a later round.
    sample_frames: int = 30000  # The rounds are on an even sample of about this size at most.

    # The score.
    background_size: int = 128  # The Gaussians of the mixture that stands for any speech.
    most_frame_score: float = 8.0  # Of one frame, for or against, since a click can fit nothing.
    clear_frame_score: float = 3.5  # A speaker whose typical frame has less is mismatched.
    most_luck: float = 0.35  # Of typical: how far above half of it a wrong transcript may come...
    lucky_frames: int = 100  # ...if it has no more speech than this.
    shuffles: tuple[int, ...] = (2, 3, 5)  # A margin reverses the speech in so many blocks.
    least_margin: float = 1.2  # A wrong transcript seldom has more.
    least_tolerance: float = 100.0  # A stretch with so much more against it is doubtful...
    most_tolerance: float = 600.0  # ...and one with so much is, whatever is usual.
    longest_unknown: int = 300  # Frames. A longer unknown word has taken in other speech.

    # Departures from the text. In noise a quiet word can fit silence better than its own phones, so
    # skipping it must not be cheap.
    optional_cost: float = 2.0  # Of taking a token such as [noise] or a label.
    departure_cost: float = 18.0  # Of leaving the text once, or of taking an unknown label.
    skip_cost: float = 2.0  # Of each word that is then skipped.
    most_replaced: float = 0.5  # The share of an utterance's words that the filler may replace.
    word_frames: int = 25  # A quick word. Less speech than this is a click or a breath.
    largest_search: float = 2e7  # Frames times words. With no anchor in so much, nothing matches.

    # Refinement, as in refine.py. Beside a pause, both of the times are doubled.
    fine_kappa: float = 0.13  # The weight of a fine frame, which is much like its neighbours.
    boundary_deviation: float = 8.0  # Frames. How far the search is expected to have missed.
    duration_deviation: float = 0.45  # Of the logarithm of a phone's duration.
    reach: float = 12.0  # Frames. No more of a long phone is looked at.
    prior_tokens: float = 0.3  # Behind a phone's mean stand so many tokens of any phone...
    prior_frames: float = 10.0  # ...and behind its variances so many frames.

    # Before that, if the model is mismatched to the speaker, as in durations.py.
    coarse_kappa: float = 0.06  # The weight of one of the model's frames.
    furthest_move: int = 40  # Frames.
    prior_durations: float = 10.0  # Behind a phone's duration stand so many tokens of any phone.

    # An annotator's conventions, as in conventions.py.
    convention_tokens: float = 20.0  # A term's prior weighs as much as so many boundaries.
    annotator_error: float = 0.01  # Seconds. A larger error counts by its size, not its square.

    # A borrowed model is adapted to the language on so much speech, shared among so many speakers.
    language_frames: int = 120000
    language_speakers: int = 40
    unshared_pdfs_tokens: int = 20  # A rarer phone goes on sharing its source's pdfs.

    # Long recordings.
    longest_utterance: int = 6000  # Frames. A longer one is divided...
    longest_piece: int = 2000  # ...into pieces of about half this length or more.
    anchor_words: int = 2  # A cut needs so many matching words on each side.
    undivided_share: float = 0.25  # If more of the speech has no cut, it adapts and tries again...
    strict_order: int = 4  # ...with this n-gram in place of a bigram...
    strict_acoustic_scale: float = 0.06  # ...and with less trust in the acoustics.


POLICY = Policy()
