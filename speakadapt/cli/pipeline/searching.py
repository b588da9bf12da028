"""decode-adapted, align-adapted and select-words."""

import click

from ...asr.search.decoder import LATTICE_BEAM, UNLIMITED, Beam
from ...asr.tools import aligning, decoding, selecting
from .. import options
from ..command import tool

decode_adapted = tool(
    "<model> <HCLG.fst> <feats-rspec> <words-wspec> [<ali-wspec>]",
    "decode-adapted --profiles=ark:profiles.ark --dict=dict --utt2spk=ark:data/test/utt2spk \\\n"
    "    --word-symbol-table=data/lang/words.txt exp/mono/final.mdl exp/mono/graph/HCLG.fst \\\n"
    "    ark:feats.ark ark,t:hyp.txt ark:hyp.ali",
    options.profiles,
    options.table("--gmms", "Decode with these models, from apply-adapt, as gmm-latgen-map does."),
    options.word_symbols,
    click.option("--beam", default=Beam().beam, type=options.POSITIVE, help="Pruning beam."),
    click.option(
        "--max-active",
        default=UNLIMITED,
        type=click.IntRange(2, UNLIMITED),
        help="Most states kept.",
    ),
    click.option(
        "--min-active",
        default=Beam().min_active,
        type=click.IntRange(0),
        help="Fewest states kept.",
    ),
    click.option(
        "--acoustic-scale",
        default=Beam().acoustic_scale,
        type=options.POSITIVE,
        help="Weight of the acoustics.",
    ),
    options.switch(
        "--allow-partial", "Write a path even if it reaches no final state.", default=True
    ),
    click.option(
        "--num-threads", default=1, type=click.IntRange(1), help="Utterances to decode at once."
    ),
    options.file("--write-lattices", "As lat.JOB.gz. It needs Kaldi on PATH.", "write_lattices_to"),
    click.option(
        "--lattice-beam",
        default=LATTICE_BEAM,
        type=options.POSITIVE,
        help="The pruning beam of the lattices.",
    ),
    options.file("--write-ctm", "For each word's start, duration and confidence."),
    options.folder("--data-dir", "For the CTM: the speech, as it was given to prepare-feats."),
    options.mfcc_config,
    options.audio,
)(decoding.decode_adapted)


align_adapted = tool(
    "<tree> <model> <L.fst> <feats-rspec> <transcripts-rspec> <ali-wspec>",
    "align-adapted --word-symbol-table=data/lang/words.txt exp/mono/tree exp/mono/final.mdl \\\n"
    "    data/lang/L.fst ark:feats.ark ark:data/test/text ark:ali.ark",
    options.profiles,
    options.word_symbols,
    click.option(
        "--oov", default="", metavar="WORD", help="Stands for words that words.txt lacks."
    ),
    click.option("--beam", default=10.0, type=options.POSITIVE, help="Pruning beam."),
    click.option("--retry-beam", default=40.0, type=options.POSITIVE, help="For a second try."),
    click.option(
        "--acoustic-scale", default=0.1, type=options.POSITIVE, help="Weight of the acoustics."
    ),
    click.option(
        "--transition-scale", default=1.0, type=options.Real(0), help="Weight of transitions."
    ),
    click.option(
        "--self-loop-scale", default=0.1, type=options.Real(0), help="Weight of self-loops."
    ),
)(aligning.align_adapted)


select_words = tool(
    "<model> <align-lexicon> <feats-rspec> <words-rspec> <ali-rspec> <post-wspec>",
    "select-words --word-symbol-table=data/lang/words.txt exp/mono/final.mdl \\\n"
    "    data/lang/phones/align_lexicon.int ark:feats.ark ark:hyp.txt ark:hyp.ali ark:post.ark",
    click.option("--drop", default=0.3, type=options.FRACTION, help="The share of words to drop."),
    options.table(
        "--post", "Lattice posteriors: they give the confidences, and are what is written."
    ),
    options.table("--utt2spk", "Rank words within each speaker rather than each utterance."),
    options.word_symbols,
)(selecting.select_words)
