"""The subcommands that make a small system without Kaldi."""

import os

import click

from ...bootstrap import corpus, monophone, voices
from ...bootstrap.lang import new_lang
from ...frontend.audio import Audio
from ...frontend.data_folder import write_features
from ...frontend.mfcc import Mfcc
from ...frontend.pipeline import defect
from ...frontend.recordings import PLAIN, FrontEnd
from ...kaldi.datadir import DataDir, write_lines
from ...kaldi.matrix import read_matrix, single
from ...kaldi.progress import progress
from ...kaldi.sequences import read_tokens
from ...kaldi.tables import read_table
from ...kaldi.tally import Tally
from ...lang.vocabulary import SYMBOL
from .. import options
from ..command import log, tool


@tool("<wav-dir> <data-dir>", "speakadapt speak-corpus --voices=5 --sentences=4 wav corpus")
@click.option(
    "--voices",
    "num_voices",
    default=len(voices.VARIANTS),
    type=click.IntRange(3, len(voices.VARIANTS)),
    help="How many voices; one in five is for testing.",
)
@click.option("--sentences", default=20, type=click.IntRange(1), help="Sentences a voice.")
def speak_corpus(num_voices: int, sentences: int, wav_dir: str, data_dir: str) -> None:
    """Speak a corpus of letters and digits in synthetic voices (eSpeak NG)."""
    recordings = progress(voices.speak(wav_dir, num_voices, sentences), "sentences")
    count = corpus.write_corpus(data_dir, recordings, voices.LEXICON)
    log.info("Done %d synthetic recordings, 0 with errors", count)


@tool("<corpus-dir> <data-dir>", "speakadapt import-an4 an4 an4-data")
def import_an4(corpus_dir: str, data_dir: str) -> None:
    """Make data folders and a lexicon from a clone of github.com/cmusphinx/an4."""
    lexicon = corpus.read_lexicon(f"{corpus_dir}/etc/an4.dic")
    count = corpus.write_corpus(data_dir, corpus.an4_recordings(corpus_dir), lexicon)
    log.info("Done %d recordings, 0 with errors", count)


@tool("<data-dir>", "speakadapt make-mfcc corpus/train")
@options.file("--mfcc-config", "Kaldi's options. By default no energy and no dither, at any rate.")
@options.file("--write-config", "Without --mfcc-config, write the options that were used.")
def make_mfcc(mfcc_config: str, write_config: str, data_dir: str) -> None:
    """Add MFCCs and CMVN statistics to a data folder."""
    data = DataDir.read(data_dir, audio=True)
    write_features(data, FrontEnd(Mfcc.load(mfcc_config) if mfcc_config else None), data_dir)
    if write_config and not mfcc_config:
        rate = Audio.read(next(iter(data.recordings.values()))).rate
        lines = (
            f"--{name}={str(value).lower()}"
            for name, value in (PLAIN | {"sample-frequency": rate}).items()
        )
        write_lines(write_config, dict.fromkeys(lines, ""))
    if not os.path.exists(f"{data_dir}/utt2spk"):
        write_lines(f"{data_dir}/utt2spk", data.utt2spk)
    log.info("Done %d utterances, 0 with errors", len(data.utt2spk))


@tool(
    "<lexicon> <feats-rspec> <text-rspec> <exp-dir>",
    "speakadapt train-mono --gaussians=200 data/lexicon.txt ark:feats.ark ark:data/test/text mono",
)
@click.option("--gaussians", default=1000, type=click.IntRange(1), help="Gaussians in all.")
def train_mono(
    gaussians: int, lexicon: str, feats_rspec: str, text_rspec: str, exp_dir: str
) -> None:
    """Train a small monophone system from a flat start, with a unigram graph.

    All features are held in memory: it is for an hour or two of speech.
    """
    lang, text = new_lang(corpus.read_lexicon(lexicon)), dict(read_table(text_rspec, read_tokens))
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
