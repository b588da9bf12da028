import os
import shutil
import signal
import subprocess
import time

import pytest

from tests.support import (
    ENVIRONMENT,
    STEPS,
    attempt,
    contents,
    error_rates,
    fails,
    needs_kaldi,
    sh,
)

STEP = f"'{STEPS}/decode_adapted.sh' --use-kaldi false --nj 1 --dict-dir exp/mono_dict"


def decode(options="", out="exp/mono/decode", data="data/test"):
    return f"{STEP} {options} exp/mono/graph {data} {out}"


def results(folder):
    profiles = b"".join(path.read_bytes() for path in sorted(folder.glob("profiles.?")))
    return profiles, contents(folder / "hyp.txt"), [*map(contents, folder.glob("wer_*"))]


@pytest.mark.parametrize(
    "options",
    [
        "--acwt 0.25",  # The toy has a tenth of the usual dimensions.
        "--acwt 0.25 --iters 2 --drop-words 0.3 --dict-dir ''",
        "--acwt 0.25 --method fmllr+mllr+map",
        "--method l1+snep+nmf",
    ],
)
def test_adaptation_helps_whatever_the_number_of_jobs(work, options):
    before, *_, after = error_rates(sh(decode(options)).stdout)
    assert after < before
    sh(decode(f"{options} --nj 3", "exp/mono/three"))
    assert results(work / "exp/mono/three") == results(work / "exp/mono/decode")


@pytest.mark.parametrize(
    ("options", "own_offsets"),
    [
        ("--passes 1 --dict-dir ''", False),
        ("", True),  # The last pass is cross-validated.
        ("--passes 1 --adapt-opts '--exact --unsupervised=false'", True),
        ("--enrol-data t/adapt_4", True),
    ],
)
def test_auto_is_told_when_its_labels_are_a_first_pass(work, options, own_offsets):
    sh(
        "make-trials --amounts=4 data/test t; "
        + decode(f"--adapt-opts --exact {options}", data="t/test")
    )
    assert (b"<Part> offsets" in contents("exp/mono/decode/profiles.1")) == own_offsets


def test_per_utterance(work):
    sh(decode("--per-utt true --method mp"))
    assert len(contents("exp/mono/decode/profiles.scp").splitlines()) == 30


def test_the_dictionary_does_not_depend_on_the_number_of_jobs(work):
    sh(f"'{STEPS}/build_dict.sh' --nj 3 data/train data/lang exp/mono again")
    assert contents("again/dict") == contents("dict")


def test_supervised_enrolment_aligns_and_refuses_test_speech(work):
    sh("make-trials --amounts=4 data/test trials")
    before, after = error_rates(
        sh(decode("--enrol-data trials/adapt_4", data="trials/test")).stdout
    )
    assert after < before
    result = attempt(decode("--enrol-data data/test"))
    assert result.returncode and "enrolment must not hold test speech" in result.stderr


def test_a_rerun_redoes_only_what_changed(work):
    def times():
        names = ("decode.si/ali.1", "decode/profiles.1", "decode/words.1")
        return [(work / "exp/mono" / name).stat().st_mtime_ns for name in names]

    def kept(options):
        before, output = times(), sh(decode(options)).stdout
        return output, [a == b for a, b in zip(times(), before, strict=True)]

    wanted = sh(decode()).stdout
    assert kept("") == (wanted, [True, True, True])
    assert kept("--stage 4") == (wanted, [True, True, True])
    assert kept("--stage 3") == (wanted, [True, True, False])
    assert kept("--stage 1") == (wanted, [True, False, False])
    (work / "conf").write_bytes(b"\xef\xbb\xbfmethod=map\r\nadapt_opts=--tau=2\r\n")
    output, same = kept("--config conf --stage 2")
    assert "(map)" in output and same == [True, False, False]


def test_a_failed_job_stops_the_step_and_names_its_log(work):
    archive = work / "feats.raw"
    archive.write_bytes(contents("data/test/feats.ark")[:-50])
    sh("sed -i -E 's| .*:| feats.raw:|' data/test/feats.scp")
    fails(
        decode(),
        "data/test/feats.scp: key cy-9",
        "truncated",
        "see exp/mono/decode/log/adapt.1.log",
    )
    assert not (work / "exp/mono/decode/hyp.txt").exists()
    fails(decode("--adapt-opts --nope=1"), "unknown option --nope")


@pytest.mark.parametrize("victim", ["decode.si/.new/adapt.1/.*.tmp", "decode/.new/adapt.2/.*.tmp"])
def test_a_rerun_after_a_kill_in_mid_write(work, victim):
    sh(decode("--nj 2", "exp/mono/calm"))
    command = ["bash", "-c", decode("--nj 2")]
    with subprocess.Popen(command, env=ENVIRONMENT, start_new_session=True) as process:
        while not list(work.glob(f"exp/mono/{victim}")):
            assert process.poll() is None
            time.sleep(0.002)
        os.killpg(process.pid, signal.SIGKILL)
    sh(decode("--nj 2"))
    assert results(work / "exp/mono/decode") == results(work / "exp/mono/calm")
    assert not list(work.glob("exp/mono/decode*/.new"))


def test_folders_with_awkward_names(work):
    name = "it's a $(b) é"
    shutil.copytree("exp/mono", name)
    environment = ENVIRONMENT | {"D": name}
    sh(f'\'{STEPS}/build_dict.sh\' --nj 2 data/train data/lang "$D" "$D/dict"', env=environment)
    sh(decode('--dict-dir "$D/dict"', '"$D/decode"') + "; " + decode(), env=environment)
    assert results(work / name / "decode") == results(work / "exp/mono/decode")


@needs_kaldi
def test_kaldi_decodes_the_bootstrapped_system_with_our_models(work):
    options = "--acwt 0.5 --lattice-beam 2 --drop-words 0.1"  # The toy's lattices are very dense.
    ours = error_rates(sh(decode(options)).stdout)
    theirs = error_rates(sh(decode(f"{options} --use-kaldi true", "exp/mono/kaldi")).stdout)
    assert theirs == pytest.approx(ours, abs=3) and (work / "exp/mono/kaldi/lat.1.gz").exists()
    sh(
        "apply-adapt --dict=dict --speaker=bob exp/mono/final.mdl ark:profiles.ark - | "
        "gmm-copy - bob"
    )
    sh(
        "compile-train-graphs exp/mono/{tree,final.mdl} "
        "data/lang/L.fst 'ark:echo u 2 3 |' ark:graphs"
    )
    assert "60 Gaussians" in sh("show-adapt bob").stdout


def test_a_table_names_all_that_ran_and_compares_it_with_fmllr_alone(sat):
    result = sh(
        f"'{STEPS}/compare_methods.sh' --nj 1 --methods 'map fmllr+map' --amounts 5 --brief map "
        "--decode-opts '--use-kaldi false' exp/sat exp/mono/graph data/test out"
    )
    assert "this costs 3 decodes of 30 utterances each" in result.stderr
    assert "| fmllr+map " in result.stdout and not os.path.exists("out/fmllr+map_5")
    lines = contents("out/results.md").decode().splitlines()
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines if line[:3] == "| f"]
    alone, chain, alone_rate, chain_rate = rows
    assert (alone[0], alone[-1]) == ("fmllr", "unadapted")
    assert (chain[0], chain[-1]) == ("fmllr+map", "fmllr")
    assert float(chain[2]) == pytest.approx(float(chain_rate[1]) - float(alone_rate[1]), abs=0.011)


def test_unaligned_training_utterances_are_left_out_of_the_dictionary(work):
    """The last ones of a job too, whose features the pipe still carries."""
    sh("grep ^s15 data/train/text >last; split-data --exclude=last data/train 1 few")
    sh(f"'{STEPS}/align.sh' --nj 1 few data/lang exp/mono ali")
    for data, out in (("data/train", "all"), ("few", "some")):
        sh(f"'{STEPS}/build_dict.sh' --nj 1 --ali-dir ali {data} data/lang exp/mono {out}")
    assert contents("all/dict") == contents("some/dict")
