"""align_adapted.sh and align_adapted_lats.sh, and what all steps do when they are interrupted."""

import gzip
import os
import subprocess
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import speakadapt
from speakadapt.kaldi.datadir import DataDir, write_lines
from tests.support import ENVIRONMENT, STEPS, contents, fails, load, needs_kaldi, needs_slurm, sh

ALIGN = f"'{STEPS}/align_adapted.sh'"
DECODE = f"'{STEPS}/decode_adapted.sh' --use-kaldi false --passes 1"


def joined(folder, name):
    return b"".join(
        gzip.decompress(p.read_bytes()) for p in sorted(Path(folder).glob(f"{name}.*.gz"))
    )


def test_the_folder_is_kaldis_whatever_the_number_of_jobs(triphones):
    for jobs in (1, 3):
        sh(f"{ALIGN} --nj {jobs} data/enrol data/lang exp/tri ali{jobs}")
    wanted = {"ali.1.gz", "fsts.1.gz", "trans.1", "final.mdl", "final.alimdl", "tree", "num_jobs"}
    assert wanted <= set(os.listdir("ali1"))
    assert all(joined("ali1", name) == joined("ali3", name) for name in ("ali", "fsts"))
    assert contents("ali1/fit.txt") == contents("ali3/fit.txt")
    assert list(load("ali1/trans.1")) == ["di", "ed", "flo", "gus"]


def test_wrong_transcripts_are_named(triphones):
    data = DataDir.read("data/long")
    keys = list(data.text)
    wrong = keys[::10]
    texts = {key: data.text[keys[keys.index(key) + 5]] for key in wrong}
    write_lines("data/long/text", data.text | texts)
    log = sh(f"{ALIGN} --nj 1 data/long data/lang exp/tri ali").stderr
    flagged = {line.split()[0] for line in Path("ali/doubtful.txt").read_text().splitlines()}
    # These five-word sentences of six words resemble each other far more than real ones do.
    assert (
        len(flagged & set(wrong)) > 0.8 * len(wrong) and len(flagged - set(wrong)) < len(keys) / 20
    )
    assert "doubtful.txt" in log and len(contents("ali/fit.txt").splitlines()) == len(keys)


def test_a_key_alone_is_counted_and_teaches_nothing(triphones):
    data = DataDir.read("data/enrol")
    empty = [key for key in data.text if key.startswith("di")]
    write_lines("data/enrol/text", data.text | dict.fromkeys(empty, ""))
    for step in (ALIGN, f"'{STEPS}/align.sh' --fmllr true"):
        assert "4 of 16" in sh(f"rm -rf ali; {step} --nj 1 data/enrol data/lang exp/tri ali").stderr
        assert np.array_equal(load("ali/trans.1").get("di", np.eye(8, 9)), np.eye(8, 9))


@needs_kaldi
def test_kaldi_reads_the_graphs_and_the_lattices(triphones):
    sh(
        f"'{STEPS}/align_adapted_lats.sh' --nj 1 --generate-ali-from-lats true "
        "data/enrol data/lang exp/tri lats"
    )
    features = "'ark:prepare-feats --transforms=ark:lats/trans.1 exp/tri data/enrol ark:- |'"
    sh(
        "gunzip -c lats/lat.1.gz | "
        "lattice-best-path --acoustic-scale=0.1 ark:- ark:/dev/null ark:best; "
        "gunzip -c lats/fsts.1.gz | "
        f"gmm-align-compiled --acoustic-scale=0.1 lats/final.mdl ark:- {features} ark:again"
    )
    ours = dict(speakadapt.read_alignments("ark:gunzip -c lats/ali.1.gz |"))
    phones = speakadapt.load_model("lats/final.mdl").phone_of_id
    for name in ("best", "again"):
        same = [
            phones[ids] == phones[ours[k]] for k, ids in speakadapt.read_alignments(f"ark:{name}")
        ]
        assert len(same) == 16 and np.concatenate(same).mean() > 0.9


@pytest.mark.parametrize(
    "step",
    ["align.sh", "align_adapted.sh", pytest.param("align_adapted_lats.sh", marks=needs_kaldi)],
)
def test_a_stage_that_would_keep_unfinished_work_is_an_error(work, step):
    command = f"'{STEPS}/{step}' --nj 2 %s data/test data/lang exp/mono ali"
    sh(command % "")
    assert joined("ali", "lat" if "lats" in step else "ali")
    sh("rm -f ali/{ali,lat}.2.gz")
    fails(command % "--stage 9", ".2.gz")


def test_fewer_jobs_remove_nothing_before_its_replacement_is_whole(work):
    sh(f"{DECODE} --nj 2 exp/mono/graph data/test exp/mono/d")
    profiles = "scp:exp/mono/d/profiles.scp"
    fails(
        f"{DECODE} --nj 1 --beam 12 --cmd false exp/mono/graph data/test exp/mono/d",
        "did not finish",
    )
    assert len(list(speakadapt.read_profiles(profiles))) == 3 and contents("exp/mono/d/words.2")
    sh(f"{DECODE} --nj 1 --stage 3 exp/mono/graph data/test exp/mono/d")
    assert len(list(speakadapt.read_profiles(profiles))) == 3


def test_a_queue_that_loses_its_jobs_is_no_success(work):
    sh(f"{DECODE} --nj 1 exp/mono/graph data/test exp/mono/d")
    lost = f"SPEAKADAPT_FILE_LAG=0 {DECODE} --nj 1 --beam 12 --cmd true"
    fails(f"{lost} exp/mono/graph data/test exp/mono/d", "1 of 1 jobs did not finish")


@needs_slurm
def test_a_cancelled_array_is_an_error(scratch):
    # The index is not called JOB, since that would be replaced in Slurm's variable too.
    cancel = "scancel '$SLURM_ARRAY_JOB_ID' ';' sleep 30"
    command = f"SPEAKADAPT_FILE_LAG=0 run-jobs --slurm PART=1:3 log/PART.log {cancel}"
    fails(command, "3 of 3", "log/1.log")


def test_a_steps_jobs_stop_with_it(work):
    Path("slow.py").write_text(
        "import os, pathlib, time\n"
        "def estimate(model, statistics):\n"
        "    pathlib.Path(f'pid.{os.getpid()}').touch()\n"
        "    time.sleep(100)\n"
    )
    command = f"exec {DECODE} --nj 1 --method slow.py:estimate exp/mono/graph data/test exp/mono/d"
    with subprocess.Popen(["bash", "-c", command], env=ENVIRONMENT) as step:
        while not (marks := list(work.glob("pid.*"))):
            assert step.poll() is None
            time.sleep(0.05)
        job = psutil.Process(int(marks[0].suffix[1:]))
        step.terminate()
    for _ in range(600):
        if not job.is_running() or job.status() == psutil.STATUS_ZOMBIE:
            return
        time.sleep(0.05)
    job.kill()
    pytest.fail("the job went on")


def test_an_output_pipe_that_stops_reading_is_an_error(work):
    tool = "prepare-feats exp/mono data/train 'ark:| head -c 1000 >h'"
    fails(tool, "head -c 1000")
