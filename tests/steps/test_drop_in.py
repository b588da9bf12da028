"""Our folders under Kaldi's own scripts, in an egs folder on AN4."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from speakadapt.kaldi.datadir import split_speakers
from tests.support import (
    AN4,
    STEPS,
    WSJ,
    contents,
    error_rates,
    needs_data,
    needs_kaldi_scripts,
    needs_slurm,
    sh,
)

pytestmark = [needs_data, needs_kaldi_scripts]

DECODE = f"'{STEPS}/decode_adapted.sh' --use-kaldi true"
QUICK = "--scoring-opts '--word-ins-penalty 0.0 --stats false'"
BEST = "cat {}/wer_* | utils/best_wer.sh"


@pytest.fixture
def egs(scratch):
    sh(
        f"cp -RL '{AN4}'/{{conf,data,exp}} .; chmod -R u+w .; "
        f"ln -s '{AN4}/mfcc' '{WSJ}'/{{steps,utils}} .; "
        "mkdir local; ln -s ../steps/scoring/score_kaldi_wer.sh local/score.sh; "
        "echo 'export PATH=$PWD/utils:$PATH LC_ALL=C' >path.sh"
    )


def small():
    sh("utils/subset_data_dir.sh --first data/test 26 data/two")


def test_kaldis_scripts_consume_a_decoding_folder(egs):
    graph, out = "exp/tri3b/graph", "exp/tri3b/ours"
    before, after = error_rates(sh(f"{DECODE} --cmd run.pl {QUICK} {graph} data/test {out}").stdout)
    assert after == error_rates(sh(BEST.format(out)).stdout)[0] < 0.7 * before
    words = "utils/int2sym.pl -f 2- data/lang/words.txt"
    paths = sh(
        f"lattice-best-path --acoustic-scale=0.083333 'ark:gunzip -c {out}/lat.*.gz |' ark,t:- | "
        f"{words}"
    )
    both = (paths.stdout, Path(f"{out}/hyp.txt").read_text())
    theirs, ours = (text.replace(" OH", " O").split() for text in both)  # Homophones tie.
    assert theirs == ours

    sh(f"steps/decode.sh --nj 4 --transform-dir {out} {QUICK} {graph} data/test exp/tri3b/theirs")
    assert "130 sentences, 0 not present" in Path("exp/tri3b/theirs/wer_12_0.0").read_text()
    assert error_rates(sh(BEST.format("exp/tri3b/theirs")).stdout)[0] < 0.7 * before

    sh("sed 's/ .*/ unread.wav/' data/test/utt2spk >data/test/wav.scp")  # The script asks for one.
    sh(
        f"steps/nnet/make_fmllr_feats.sh --nj 2 --transform-dir {out} data/fmllr data/test "
        "exp/tri3b log fmllr"
    )
    assert len(contents("data/fmllr/feats.scp").splitlines()) == 130

    sh(f"steps/get_ctm.sh --min-lmwt 12 --max-lmwt 12 data/test {graph} {out}")
    timed = [line.split()[4] for line in Path(f"{out}/score_12/test.ctm").read_text().splitlines()]
    assert timed == [w for line in paths.stdout.splitlines() for w in line.split()[1:]]

    script = Path("steps/lmrescore.sh").read_text()
    if (
        "--project_type" in sh("fstproject --help 2>&1 || :").stdout
    ):  # An OpenFst later than Kaldi's.
        script = script.replace("--project_output=true", "--project_type=output")
    Path("lmrescore.sh").write_text(script)
    sh(f"bash lmrescore.sh --mode 1 {QUICK} data/lang data/lang data/test {out} {out}_again")
    again = sh(
        "lattice-best-path --acoustic-scale=0.083333 "
        f"'ark:gunzip -c {out}_again/lat.*.gz |' ark,t:- | {words}"
    )
    assert again.stdout.replace(" OH", " O").split() == ours


def test_kaldis_first_pass_can_be_ours_and_ours_kaldis(egs):
    small()
    sh(f"steps/decode.sh --nj 2 {QUICK} exp/tri1/graph data/two exp/tri1/si")
    scores = sorted(Path("exp/tri1/si").glob("wer_*"))
    before, after = error_rates(
        sh(
            f"{DECODE} {QUICK} --nj 1 --si-dir exp/tri1/si exp/tri1/graph data/two exp/tri1/d"
        ).stdout
    )
    assert after <= before and sorted(Path("exp/tri1/si").glob("wer_*")) == scores
    sh(f"{DECODE} --nj 2 --skip-scoring true exp/tri3b/graph data/two exp/tri3b/d")
    sh(
        "steps/decode_fmllr.sh --nj 2 --skip-scoring true --si-dir exp/tri3b/d.si "
        "exp/tri3b/graph data/two exp/tri3b/k"
    )
    assert Path("exp/tri3b/k/trans.2").exists()


@pytest.mark.skipif(not shutil.which("sctk"), reason="needs sctk")
def test_a_score_script_that_uses_sclite(egs):
    small()
    Path("local/score.sh").unlink()
    Path("local/score.sh").write_text(
        '#!/bin/bash -e\nshift $(($# - 3)); echo "$3" >>called\n'
        'steps/get_ctm.sh --min-lmwt 12 --max-lmwt 12 "$@"\n'
        """awk '{ k = $1; $1 = ""; print k, 1, k, 0, 999, $0 }' "$1/text" >stm\n"""
        'sctk sclite -r stm stm -h "$3/score_12/two.ctm" ctm -o sum\n'
    )
    Path("local/score.sh").chmod(0o755)
    assert len(error_rates(sh(f"{DECODE} --nj 2 exp/tri3b/graph data/two exp/tri3b/d").stdout)) == 2
    assert contents("called") == b"exp/tri3b/d.si\nexp/tri3b/d\n"
    assert b"Sum/Avg" in contents("exp/tri3b/d/score_12/two.ctm.sys")


@pytest.mark.parametrize("runner", ["queue.pl", pytest.param("slurm.pl", marks=needs_slurm)])
def test_queues_with_a_folder_that_is_not_ascii(egs, runner):
    """queue.pl submits to a stand-in for GridEngine, which runs the tasks here."""
    small()
    Path("qsub").write_text(
        '#!/bin/bash\nspan=$(grep -oP -- "-t \\K\\S+" <<<"$*")\n'
        'for n in $(seq ${span/:/ }); do SGE_TASK_ID=$n bash "${@: -1}"; done\n'
        'echo "Your job-array 1.1 has been submitted"\n'
    )
    Path("conf/queue.conf").write_text("command bash qsub\noption num_threads=* -pe $0\n")
    Path("conf/slurm.conf").write_text("command sbatch\noption num_threads=* -c $0\n")
    sh(
        f"{DECODE} --nj 2 --skip-scoring true --cmd utils/{runner} exp/tri1/graph data/two "
        "exp/tri1/décodé"
    )
    sh(f"{DECODE} --nj 1 --skip-scoring true exp/tri1/graph data/two exp/tri1/here")
    assert contents("exp/tri1/décodé/hyp.txt") == contents("exp/tri1/here/hyp.txt")


def test_our_jobs_are_those_of_split_scp(scratch):
    random = np.random.default_rng(0)
    for _ in range(40):
        sizes = random.integers(1, 30, random.integers(2, 20)).tolist()
        count = random.integers(2, len(sizes) + 1)
        lines = (f"s{n:02}-{k:02} s{n:02}\n" for n, size in enumerate(sizes) for k in range(size))
        Path("utt2spk").write_text("".join(lines))
        sh(f"'{WSJ}/utils/split_scp.pl' --utt2spk=utt2spk utt2spk $(seq {count})")
        parts = (Path(str(job + 1)).read_text() for job in range(count))
        wanted = [sorted({int(n) for n in re.findall(r" s(\d+)", part)}) for part in parts]
        assert [list(job) for job in split_speakers(sizes, count)] == wanted


def test_kaldi_decodes_and_aligns_with_a_model_moved_to_a_domain(egs):
    sh(
        "utils/subset_data_dir.sh --first data/noise20 91 data/a; "
        "utils/subset_data_dir.sh --last data/noise20 39 data/b; "
        f"'{STEPS}/adapt_model.sh' --nj 2 data/a data/lang exp/tri3b exp/moved; "
        "steps/align_si.sh --nj 1 data/b data/lang exp/moved exp/moved_ali"
    )
    rates = []
    for exp in ("exp/tri3b", "exp/moved"):
        sh(f"steps/decode_fmllr.sh --nj 2 {QUICK} exp/tri3b/graph data/b {exp}/k")
        rates.append([error_rates(sh(BEST.format(f"{exp}/{n}")).stdout)[0] for n in ("k.si", "k")])
    assert rates[1][0] < rates[0][0] and rates[1][1] < rates[0][1]
