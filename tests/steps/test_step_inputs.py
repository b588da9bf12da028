"""What people feed the steps. Each of these once gave a wrong result or a needless failure."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from speakadapt.adaptation.gmm.model import Model
from speakadapt.kaldi.datadir import split_speakers
from speakadapt.kaldi.digest import digest
from speakadapt.kaldi.fst import encode_graph, read_graph
from speakadapt.kaldi.gmm import Gmms
from speakadapt.kaldi.sequences import encode_integer_list, read_integers
from speakadapt.kaldi.streams import read_object
from speakadapt.kaldi.transitions import TransitionModel
from tests.support import (
    AN4,
    ENVIRONMENT,
    ROOT,
    STEPS,
    attempt,
    contents,
    error_rates,
    fails,
    load,
    needs_data,
    save,
    sh,
)
from tests.toy import MODEL

pytestmark = pytest.mark.usefixtures("work")

BUILD = f"'{STEPS}/build_dict.sh' --nj 2"
ALIGN = f"'{STEPS}/align.sh' --nj 2"
COMPARE = (
    f"'{STEPS}/compare_methods.sh' --nj 1 --methods map --amounts 2 --decode-opts '--use-kaldi "
    "false'"
)


def decode(options="", data="data/test", out="exp/mono/d", graph="exp/mono/graph"):
    return f"'{STEPS}/decode_adapted.sh' --use-kaldi false --nj 1 {options} {graph} {data} {out}"


def script(path, text):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(f"#!/bin/sh\n{text}\n")
    Path(path).chmod(0o755)


@pytest.fixture
def other_tree():
    """exp/other has a tree with one more pdf, so the toy's ids are in range but mean otherwise."""
    model = Model.load(MODEL)
    old, starts = model.hmms(), model.gmms.starts
    tuples = np.vstack([old.tuples[:4], [[2, 0, model.num_pdfs, model.num_pdfs]], old.tuples[4:]])
    hmms = TransitionModel(old.topology, tuples, np.r_[old.log_probs, -1, -1].astype("f4"))
    arrays = (model.weights, model.gmms.means_invvars, model.gmms.inv_vars)
    gmms = Gmms(np.r_[starts, starts[-1] + 1], *(np.r_[a, a[:1]] for a in arrays))
    os.mkdir("exp/other")
    Model(gmms, hmms).save("exp/other/final.mdl")


def test_a_graph_of_another_model(other_tree):
    fails(
        decode(out="exp/other/d"), "exp/mono/graph", "num_pdfs is 18", "exp/other/final.mdl has 19"
    )
    os.unlink("exp/mono/graph/num_pdfs")
    fails(
        decode(out="exp/other/d"), "exp/mono/graph/HCLG.fst", "another tree", "exp/other/final.mdl"
    )
    assert not os.path.exists("exp/other/d")


def test_alignments_of_another_tree(other_tree):
    fails(
        f"{BUILD} --ali-dir exp/mono data/train data/lang exp/other d",
        "it was made with another tree",
        "exp/other",
    )
    sh("make-trials --amounts=2 --ali=ark:ali.ark data/test t")
    alignments = load("t/adapt_2/ali.ark", read_integers)
    save(
        "shifted",
        {key: np.where(ids < 35, ids + 2 * (ids > 8), ids) for key, ids in alignments.items()},
        encode_integer_list,
    )
    fails(decode("--enrol-data t/adapt_2 --enrol-ali ark:shifted", "t/test"), "ark:shifted", MODEL)


@needs_data
@pytest.mark.parametrize(
    ("made", "used"), [("mono", "tri1"), ("tri2b", "tri3b"), ("tri2b", "tri1")]
)
def test_real_alignments_and_graphs_of_another_tree(work, made, used):
    command = f"{BUILD} --ali-dir exp/{made} data/train data/lang exp/{used} {work}/d"
    fails(command, f"exp/{made}", f"exp/{used}/final.mdl", cwd=AN4)
    command = decode(f"--srcdir exp/{used}", out=f"{work}/d", graph=f"exp/{made}/graph")
    fails(command, f"exp/{made}/graph", f"exp/{used}/final.mdl", cwd=AN4)


def test_a_lang_that_numbers_its_phones_differently():
    sh("cp data/lang/phones.txt exp/mono; echo '#7 99' >>exp/mono/phones.txt")
    sh(f"{ALIGN} data/test data/lang exp/mono fine")
    sh("sed -i 's/^a 2/a 3/; s/^b 3/b 2/' data/lang/phones.txt")
    for step in (BUILD, ALIGN, f"'{STEPS}/adapt_model.sh'"):
        fails(
            f"{step} data/train data/lang exp/mono d", "data/lang/phones.txt", "exp/mono/phones.txt"
        )


def test_transcripts_in_another_letter_case():
    sh("make-trials --amounts=3 data/test t")
    command = decode("--enrol-data t/adapt_3", "t/test")
    clean = sh(command)
    assert "0 of 90 words, or 0.0%, are not in data/lang/words.txt" in clean.stderr
    wanted = contents("exp/mono/d/profiles.1")
    sh(r"sed -i -E 's/ .*/\U&/' t/adapt_3/text t/test/text")
    assert sh(command).stdout == clean.stdout and contents("exp/mono/d/profiles.1") == wanted
    sh("echo 'Cat 99' >>data/lang/words.txt")
    fails(command, "t/adapt_3/text", "letter case", "cat and Cat")
    sh(r"sed -i -E 's/ (\w)/ z\1/g' t/adapt_3/text")
    fails(command, "t/adapt_3/text", "100.0%")


def test_what_is_dropped_or_made_up_for_is_counted_on_standard_error(work):
    wanted = sh(decode()).stdout
    sh("sed -i /^bob/d data/test/cmvn.scp")
    result = sh(decode())
    assert (
        "data/test/cmvn.scp lacks 1 of 3 speakers (bob)" in result.stderr
        and result.stdout == wanted
    )
    features = load("data/test/feats.ark")
    features["ann-3"] = features["ann-3"] * np.nan
    save("f.ark,data/test/feats.scp", features, options=",scp")
    for _ in range(2):  # Also when the jobs are done already.
        assert "1 of 30 utterances skipped (ann-3): NaN" in sh(decode("--nj 2")).stderr
    sh(r"sed -i -E '/^cy-[45]/s/ .*/&&&&&&&&&&&&&&&&/' data/test/text")
    log = sh(f"{ALIGN} data/test data/lang exp/mono ali").stderr
    assert "2 of 30 utterances skipped (cy-4, cy-5): the transcript does not fit" in log
    log = sh(f"{BUILD} --ali-dir ali data/test data/lang exp/mono d").stderr
    assert "3 of 30 utterances (ann-3, cy-4, cy-5) have no alignment in ali" in log
    assert "split" not in log


def test_a_model_on_fmllr_features_with_no_alimdl_of_its_own(sat):
    sh("cp -r exp/sat exp/mmi; rm exp/mmi/final.alimdl")
    for method in ("auto", "map"):
        sh(decode(f"--method {method}", out="exp/sat/d"))
        sh(decode(f"--method {method} --alignment-model exp/sat/final.alimdl", out="exp/mmi/d"))
        assert all(
            contents(f"exp/sat/d/{n}") == contents(f"exp/mmi/d/{n}") for n in ("trans.1", "hyp.txt")
        )
    sh(
        f"{BUILD} data/train data/lang exp/sat a; {BUILD} --ali-dir exp/sat data/train data/lang "
        "exp/mmi b"
    )
    assert contents("a/dict") == contents("b/dict")


def test_jobs_hold_the_speakers_that_kaldi_gives_them():
    """As printed by utils/split_scp.pl --utt2spk."""
    assert [len(job) for job in split_speakers([13] * 10, 4)] == [3, 2, 3, 2]
    assert [len(job) for job in split_speakers([9, 1, 1, 1, 1, 1, 4], 3)] == [1, 5, 1]


def test_only_kaldis_names_match_kaldis_globs(work):
    sh(decode("--nj 3"))
    sh(decode("--nj 2"))
    names = [
        path.name for glob in ("trans.*", "lat.*") for path in (work / "exp/mono/d").glob(glob)
    ]
    assert sorted(names) == ["trans.1", "trans.2"]


def test_a_given_first_pass_is_never_written_to(work):
    wanted = sh(decode()).stdout
    sh("mv exp/mono/d.si given; echo '%WER 7.00 [ ]' >given/wer_9; touch given/cer_9")
    before = {path: path.stat().st_mtime_ns for path in (work / "given").rglob("*")}
    assert error_rates(sh(decode("--si-dir given")).stdout) == error_rates(wanted)  # Scored alike.
    fails(decode("--si-dir given --srcdir exp/mono", out="given"), "must not be the input given")
    assert {path: path.stat().st_mtime_ns for path in (work / "given").rglob("*")} == before


def test_a_program_that_fails_part_way_fails_the_job(work):
    script("bin/lattice-determinize-phone-pruned", "head -c 100; exit 1")
    path = {"env": ENVIRONMENT | {"PATH": f"{work}/bin:{ENVIRONMENT['PATH']}"}}
    for _ in range(2):
        fails(decode("--use-kaldi true"), "lattice-determinize-phone-pruned failed", **path)
    assert not list(work.glob("exp/mono/d/[hlw]*.*"))
    fails("speakadapt run-stage out a 1 false '|' cat", "see out/log/a.1.log")


@pytest.mark.parametrize("names", [["output"], ["ref", "hyp"]])
def test_kaldis_scoring_filters_are_honoured(names):
    commands = (decode("--method map"), f"{COMPARE} exp/mono exp/mono/graph data/test c")
    for name in names:
        script(f"local/wer_{name}_filter", "sed -E 's/ [a-z]+//g; s/ <NOISE>//g; s/$/ same/'")
    sh("sed -i 's/$/ <NOISE>/' data/test/text")
    assert error_rates(sh(commands[0]).stdout) == [0, 0]
    assert "| map       | 0.00 |" in sh(commands[1]).stdout


def test_odd_folder_names_under_a_queue_that_turns_job_into_a_variable():
    """The stand-in quotes and substitutes as queue.pl and slurm.pl do."""
    script("queue.py", "")
    Path("queue.py").write_text(
        "import os, re, subprocess, sys\n"
        "words = sys.argv[3:]; span = re.findall(r'\\d+', words[0]); log, *words = words[1:]\n"
        "line = ' '.join(w if ' ' not in w else f'\"{w}\"' for w in words).replace('JOB', "
        "'${TASK}')\n"
        "for n in range(int(span[0]), int(span[-1]) + 1):\n"
        "    with open(log.replace('JOB', str(n)), 'w') as out:\n"
        "        subprocess.run(['bash', '-c', line], env=os.environ | {'TASK': str(n)}, "
        "stderr=out, check=True)\n"
    )
    shutil.copytree("exp/mono", 'exp/语音 "é" it\'s')
    command = decode(f"--nj 2 --cmd \"'{sys.executable}' queue.py\"", out='"$D"/d')
    sh(command + "; " + decode(), env=ENVIRONMENT | {"D": 'exp/语音 "é" it\'s'})
    assert contents('exp/语音 "é" it\'s/d/hyp.txt') == contents("exp/mono/d/hyp.txt")


def test_a_lexicon_that_holds_disambiguation_symbols():
    sh(f"{ALIGN} data/test data/lang exp/mono wanted; echo '#2 7' >>data/lang/phones.txt")
    graph = read_object("data/lang/L.fst", read_graph)
    arcs = graph.arcs.copy()
    arcs["ilabel"][arcs["ilabel"] == 0] = 7
    Path("data/lang/L.fst").write_bytes(encode_graph(graph._replace(arcs=arcs)))
    sh(f"{ALIGN} data/test data/lang exp/mono found")
    assert contents("found/ali.1.gz") == contents("wanted/ali.1.gz")


def test_a_config_file_inside_cmvn_opts():
    sh("echo --norm-vars=true >exp/mono/cmvn_opts; prepare-feats exp/mono data/test ark:wanted")
    sh("echo '--norm-vars=true # both' >cmvn.conf; echo --config=cmvn.conf >exp/mono/cmvn_opts")
    sh("prepare-feats exp/mono data/test ark:found")
    assert contents("found") == contents("wanted") != contents("feats.ark")


def test_a_rerun_after_an_upgrade_or_a_change_in_the_middle_of_a_large_file(work):
    Path("large").write_bytes(bytes(20_000_000))
    before = digest([], ["large"])
    with open("large", "r+b") as file:
        os.pwrite(file.fileno(), b"x", 12_000_000)
    assert digest([], ["large"]) != before
    for name in ("bin", "speakadapt"):
        shutil.copytree(ROOT / name, work / "copy" / name, symlinks=True)
    count = "copy/bin/speakadapt run-stage out a 1 echo '|' ./count"
    script("count", "tee -a runs >out/.new/a.1/x")
    sh(f"{count}; {count}; echo '# newer' >>copy/speakadapt/kaldi/text.py; {count}; {count}")
    assert contents("runs") == b"\n\n"


def test_features_changed_under_the_same_name_are_decoded_again():
    wanted = sh(decode("--method unadapted")).stdout
    features = load("data/test/feats.ark")
    save("f.ark,data/test/feats.scp", features, options=",scp")
    assert sh(decode("--method unadapted")).stdout == wanted
    save("f.ark", {key: -values for key, values in features.items()})
    assert sh(decode("--method unadapted")).stdout != wanted


def test_speakers_of_one_utterance_each():
    sh("split-data --per-utt data/train 1 each")
    log = sh(f"{BUILD} --dict-opts --max-speakers=20 each data/lang exp/mono d").stderr
    assert (
        "each/utt2spk has 160 speakers for 160 utterances" in log and "Pooling 160 speakers" in log
    )
    assert os.path.getsize("d/dict") <= os.path.getsize("dict")
    before, after = error_rates(sh(decode("--dict-dir d --acwt 0.3")).stdout)
    assert after < before


def test_an_option_takes_effect_or_says_that_it_has_none():
    profiles = set()
    for option in (
        "",
        "--silence-weight 0",
        "--fmllr-update-type diag",
        "--fmllr-update-type none",
        "--iters 2",
    ):
        assert "no effect" not in sh(decode(f"--si-dir none --skip-scoring true {option}")).stderr
        profiles.add(contents("exp/mono/d/profiles.1"))
    assert len(profiles) == 5
    log = sh(decode("--fmllr-opts --fmllr-min-count=9 --max-fmllr-jobs 2")).stderr
    assert "--fmllr-opts has no effect with --method auto" in log and "--max-fmllr-jobs" in log


def test_help_installs_nothing_and_a_half_made_venv_is_not_used(work):
    for name in ("bin", "recipes", "speakadapt"):
        shutil.copytree(
            ROOT / name,
            work / "copy" / name,
            symlinks=True,
            ignore=shutil.ignore_patterns("data", "exp"),
        )
    shutil.copy(ROOT / "pyproject.toml", "copy")
    script("good/python3", f'exec "{sys.executable}" "$@"')
    bare = {"env": {"PATH": f"{work}/good:/usr/bin:/bin"}}
    assert "Usage: environment.sh" in sh("copy/recipes/steps/environment.sh --help", **bare).stdout
    assert not os.path.exists("copy/.venv")
    script(
        "good/python3",
        '[ "$2" != venv ] || '
        f'{{ mkdir -p "$3/bin"; cp /bin/false "$3/bin/python"; exit 9; }}\nexec '
        f'"{sys.executable}" "$@"',
    )
    assert attempt("copy/recipes/steps/environment.sh", **bare).returncode
    assert "16 speakers" in sh("copy/bin/show-adapt dict", **bare).stdout


def test_a_filter_that_ruins_the_text_is_named(work):
    Path("local").mkdir()
    Path("local/wer_output_filter").write_text("""#!/bin/sh\nsed "s/.*/b'&'/"\n""")
    Path("local/wer_output_filter").chmod(0o755)
    fails("score-adapt --filter-dir=local data/test/text hyp.txt", "wer_output_filter ruins")
