"""The subcommands that make a small system without Kaldi."""

import logging
import os

from ..adaptation.gmm.accumulate import defect
from ..asr.frontend.audio import Audio
from ..asr.frontend.data_features import with_stored_features
from ..asr.frontend.mfcc import Mfcc
from ..asr.frontend.recordings import PLAIN, Cut, Extractor
from ..asr.lang.new_lang import new_lang, read_lexicon
from ..asr.lang.vocabulary import SYMBOL
from ..kaldi.datadir import DataDir, write_lines
from ..kaldi.matrix import read_matrix, single
from ..kaldi.sequences import read_tokens
from ..kaldi.streams import write_file
from ..kaldi.tables import read_table
from ..kaldi.tally import Tally, progress
from . import corpus, monophone, voices

log = logging.getLogger(__name__)


def speak_corpus(num_voices: int, sentences: int, wav_dir: str, data_dir: str) -> None:
    """Speak a corpus of letters and digits in synthetic voices (eSpeak NG)."""
    recordings = progress(voices.speak(wav_dir, num_voices, sentences), "sentences")
    count = corpus.write_corpus(data_dir, recordings, voices.LEXICON)
    log.info("Done %d synthetic recordings, 0 with errors", count)


def import_an4(corpus_dir: str, data_dir: str) -> None:
    """Make data folders and a lexicon from a clone of github.com/cmusphinx/an4."""
    lexicon = read_lexicon(f"{corpus_dir}/etc/an4.dic")
    count = corpus.write_corpus(data_dir, corpus.an4_recordings(corpus_dir), lexicon)
    log.info("Done %d recordings, 0 with errors", count)


def make_mfcc(mfcc_config: str, write_config: str, data_dir: str) -> None:
    """Add MFCCs and CMVN statistics to a data folder."""
    data = DataDir.read(data_dir, audio=True)
    with_stored_features(
        data, Extractor(Mfcc.load(mfcc_config) if mfcc_config else None), Cut.NOTHING, data_dir
    )
    if write_config and not mfcc_config:
        rate = Audio.read(next(iter(data.recordings.values()))).rate
        config = Mfcc(dict(sorted((PLAIN | {"sample-frequency": rate}).items()))).config()
        os.makedirs(os.path.dirname(write_config) or ".", exist_ok=True)
        write_file(write_config, config.encode())
    if not os.path.exists(f"{data_dir}/utt2spk"):
        write_lines(f"{data_dir}/utt2spk", data.utt2spk)
    log.info("Done %d utterances, 0 with errors", len(data.utt2spk))


def train_mono(
    gaussians: int, lexicon: str, feats_rspec: str, text_rspec: str, exp_dir: str
) -> None:
    """Train a small monophone system from a flat start, with a unigram graph.

    All features are held in memory: it is for an hour or two of speech.
    """
    lang, text = new_lang(read_lexicon(lexicon)), dict(read_table(text_rspec, read_tokens))
    tally = Tally("utterances", f"{feats_rspec} with {text_rspec}")
    usable: dict[str, monophone.Utterance] = {}
    for key, features in read_table(feats_rspec, read_matrix):
        if reason := defect(features) if key in text else "no transcript":
            tally.skip(key, reason)
        else:
            words = [
                lang.oov if SYMBOL.fullmatch(w) else lang.words.get(w, lang.oov) for w in text[key]
            ]
            usable[key] = monophone.Utterance(single(features), words)
    tally.done = len(usable)
    tally.check()
    model, alignments = monophone.train(lang, usable, gaussians)
    for key in (key for key in usable if key not in alignments):
        tally.skip(key, "the transcript does not fit the speech")
    tally.done = len(alignments)
    monophone.write_experiment(exp_dir, lang, usable, model, alignments)
    tally.summarise()
