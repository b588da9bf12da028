"""select-words."""

from collections.abc import Iterator
from contextlib import ExitStack
from itertools import groupby
from typing import NamedTuple

from ...adaptation.checks.alignments import LengthCheck, check_alignment, check_posterior
from ...adaptation.checks.features import FeatureCheck
from ...adaptation.gmm.model import Model
from ...adaptation.tables import optional_table, utterances, words_reader
from ...kaldi.errors import located
from ...kaldi.sequences import (
    Posterior,
    encode_posterior,
    read_integers,
    read_posterior,
    read_token,
)
from ...kaldi.tables import write_table
from ...kaldi.tally import Tally
from ...native.gaussians import log_likelihoods
from ..lang.lang import read_align_lexicon
from ..search import confidence
from ..search.timing import WordTimer


class _Rated(NamedTuple):
    key: str
    posterior: Posterior
    words: confidence.Rated


def select_words(
    drop: float,
    post: str,
    utt2spk: str,
    word_symbol_table: str,
    model: str,
    align_lexicon: str,
    feats_rspec: str,
    words_rspec: str,
    ali_rspec: str,
    post_wspec: str,
) -> None:
    """Make posteriors from a first pass, without its least confident words.

    Without --post, a word's confidence is how close its pdfs come to the best of each frame.
    """
    base, lexicon = Model.load(model), read_align_lexicon(align_lexicon)
    tally = Tally("utterances", f"{feats_rspec} with {ali_rspec}")
    lengths, check = LengthCheck(ali_rspec), FeatureCheck(base, feats_rspec)

    def rated() -> Iterator[_Rated]:
        for key, features in utterances(base, feats_rspec, tally):
            words, alignment, posterior = transcripts(key), alignments(key), posteriors(key)
            if not post and alignment is not None:
                posterior = Posterior.from_alignment(alignment)
            if words is None or alignment is None or posterior is None:
                tally.skip(key, "no words, no alignment or no posteriors")
                continue
            other = posterior.num_frames if len(alignment) == len(features) else len(alignment)
            if reason := lengths.misfit(key, len(features), other):
                tally.skip(key, reason)
                continue
            with located(f"{ali_rspec} {post}: key {key}"):
                check_alignment(base, alignment)
                check_posterior(base, posterior)
            check.add(features)
            spans = WordTimer(base, lexicon).spans(words.tolist(), alignment)
            if spans is None:
                tally.skip(key, f"{align_lexicon} cannot spell the aligned phones")
                continue
            if post:
                scores = confidence.lattice_confidence(base, alignment, posterior)
            else:
                scores = confidence.acoustic_confidence(
                    base, alignment, log_likelihoods(base.gmms, features)
                )
            tally.done += 1
            yield _Rated(key, posterior, [(float(scores[span].mean()), span) for span in spans])

    with ExitStack() as stack:
        write = stack.enter_context(write_table(post_wspec, encode_posterior))
        transcripts = optional_table(stack, words_rspec, words_reader(word_symbol_table))
        alignments = optional_table(stack, ali_rspec, read_integers)
        posteriors = optional_table(stack, post, read_posterior)
        speakers = optional_table(stack, utt2spk, read_token)
        for _, group in groupby(rated(), key=lambda item: speakers(item.key) or item.key):
            keys, whole, words = zip(*group, strict=True)
            for key, kept in zip(keys, confidence.without_worst(whole, words, drop), strict=True):
                write(key, kept)
        lengths.check()
        check.finish()
        tally.check()
    tally.summarise()
