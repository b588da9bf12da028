"""Our folders in the later stages of a Kaldi recipe, by Kaldi's programs without its scripts."""

import pytest

from tests.support import STEPS, contents, error_rates, needs_kaldi, sh

pytestmark = needs_kaldi

OUT, LATTICES = "exp/tri/ours", "'ark:gunzip -c exp/tri/ours/lat.*.gz |'"
FEATURES = (
    "apply-cmvn --utt2spk=ark:data/enrol/utt2spk scp:data/enrol/cmvn.scp scp:data/enrol/feats.scp "
    "ark:- | splice-feats $(<exp/tri/splice_opts) ark:- ark:- | "
    "transform-feats exp/tri/final.mat ark:- ark:- |"
)
SPELL = (
    "awk 'NR == FNR { w[$2] = $1; next } { for (n = 2; n <= NF; n++) $n = w[$n]; $1 = $1; print }' "
    "data/lang/words.txt -"
)


def rate(words):
    """Of a command that prints the numbers of the words."""
    return error_rates(sh(f"{words} | {SPELL} | compute-wer ark:data/enrol/text ark:-").stdout)[0]


def decode(model, features):
    return (
        f'gmm-decode-faster --acoustic-scale=0.3 {model} exp/tri/graph/HCLG.fst "ark:{features}" '
        "ark,t:-"
    )


@pytest.mark.parametrize("step", ["decode_adapted.sh", "decode_pipeline.sh"])
def test_a_decoding_folder_serves_kaldis_later_stages(triphones, step):
    options = "--use-kaldi true --nj 2 --acwt 0.3 --lattice-beam 2 --dict-dir exp/tri_dict"
    sh(f"'{STEPS}/{step}' {options} exp/tri/graph data/enrol {OUT}")
    best = f"lattice-best-path --acoustic-scale=0.3 {LATTICES} ark,t:-"
    assert sh(f"{best} | {SPELL}").stdout.encode() == contents(f"{OUT}/hyp.txt")

    timed = sh(  # As get_ctm.sh.
        f"lattice-1best --acoustic-scale=0.3 {LATTICES} ark:- | "
        "lattice-align-words-lexicon data/lang/phones/align_lexicon.int exp/tri/final.mdl "
        "ark:- ark:- | lattice-1best ark:- ark:- | nbest-to-ctm ark:- -"
    )
    theirs = [float(line.split()[2]) for line in timed.stdout.splitlines()]
    ours = [float(line.split()[2]) for line in contents(f"{OUT}/hyp.ctm").splitlines()]
    assert ours == pytest.approx(theirs, abs=0.005)

    transformed = (  # As decode.sh --transform-dir.
        f"{FEATURES} transform-feats --utt2spk=ark:data/enrol/utt2spk "
        f"'ark:cat {OUT}/trans.* |' ark:- ark:- |"
    )
    unadapted = rate(decode("exp/tri/final.alimdl", FEATURES))
    assert rate(decode("exp/tri/final.mdl", transformed)) < unadapted


def test_an_alignment_folder_serves_kaldis_training(triphones):
    """As train_sat.sh begins: the transforms must raise the likelihood along the alignments."""
    sh(f"'{STEPS}/align_adapted.sh' --nj 1 data/enrol data/lang exp/tri ali")
    transform = "transform-feats --utt2spk=ark:data/enrol/utt2spk ark:ali/trans.1 ark:- ark:- |"
    alignments = "'ark:gunzip -c ali/ali.1.gz |'"
    log = sh(
        f'acc-tree-stats ali/final.mdl "ark:{FEATURES} {transform}" {alignments} treeacc; '
        f"convert-ali ali/final.mdl exp/tri/final.mdl ali/tree {alignments} ark:converted; "
        f'gmm-acc-stats-ali ali/final.mdl "ark:{FEATURES} {transform}" ark:converted acc; '
        f'gmm-acc-stats-ali ali/final.mdl "ark:{FEATURES}" ark:converted acc'
    ).stderr
    fits = [float(line.split("= ")[1].split()[0]) for line in log.split("\n") if "avg like" in line]
    assert log.count("Done 16 files, 0 with errors") == 2 and fits[0] > fits[1]
