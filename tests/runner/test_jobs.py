import pytest

from tests.support import ROOT, STEPS, contents, fails, needs_slurm, sh

RUNNERS = [
    "run-jobs",
    pytest.param(f"run-jobs '--config={ROOT}/conf/run-jobs-slurm.conf'", marks=needs_slurm),
]


@pytest.mark.parametrize("runner", RUNNERS)
def test_jobs_have_numbers_logs_pipes_and_one_blas_thread(scratch, runner):
    sh(
        rf"{runner} JOB=2:3 'my log/JOB.log' echo 'job JOB $OPENBLAS_NUM_THREADS' "
        r"\| tr a-z A-Z \> out.JOB"
    )
    assert contents("out.2") + contents("out.3") == b"JOB 2 1\nJOB 3 1\n"
    assert b"# Ended (code 0)" in contents("my log/3.log")


@pytest.mark.parametrize("runner", RUNNERS)
def test_a_failed_job_is_named(scratch, runner):
    fails(rf"{runner} JOB=1:3 log/JOB.log test JOB != 2 \| cat", "1 of 3 jobs failed", "log/2.log")


@needs_slurm
def test_a_job_that_slurm_ends_is_named_with_slurms_reason(scratch):
    job = "scancel '$SLURM_JOB_ID' '&&' sleep 20"
    fails(f"run-jobs --slurm log/job.log {job}", "Slurm's job", "CANCELLED")
    assert [path.name for path in (scratch / "log").iterdir()] == ["job.log"]


@needs_slurm
def test_a_step_on_slurm_equals_a_local_one(work):
    step = f"'{STEPS}/decode_adapted.sh' --use-kaldi false --dict-dir exp/mono_dict"
    sh(f"{step} --nj 1 exp/mono/graph data/test exp/mono/here")
    sh(f"{step} --nj 2 --cmd 'run-jobs --slurm' exp/mono/graph data/test exp/mono/there")
    assert contents("exp/mono/here/hyp.txt") == contents("exp/mono/there/hyp.txt")
    parts = contents("exp/mono/there/profiles.1") + contents("exp/mono/there/profiles.2")
    assert contents("exp/mono/here/profiles.1") == parts


def test_options_are_taken_as_run_pl_takes_them(scratch):
    alone = r"mkdir lock '&&' sleep 0.2 '&&' rmdir lock '&&' touch done.JOB"
    sh(f"run-jobs --max-jobs-run 1 --gpu 0 JOB=1:2 --max-jobs-run 9 --mem 1G log/JOB.log {alone}")
    assert (scratch / "done.1").exists() and (scratch / "done.2").exists()


def test_our_slurm_settings_leave_slurm_pls_file_alone(scratch):
    assert not (ROOT / "conf/slurm.conf").exists()
    (scratch / "run-jobs-slurm.conf").write_text("--num-threads=3\n")
    sh("run-jobs --config=run-jobs-slurm.conf log echo '$OMP_NUM_THREADS' '>' out")
    assert contents("out") == b"3\n"


def test_pipelines_and_logs_are_as_kaldis_scripts_expect(scratch):
    sh(r"run-jobs -V -tc 2 -pe smp 2 --time 1:00 JOB=1:2 -l arch=x log.JOB seq 1000000 \| head -1")
    assert b"\n1\n# Accounting: time=" in contents("log.2")
    sh(r"run-jobs --pipefail=false log false \| true")
    fails(r"run-jobs log false \| seq 1000000 \| head -1", "1 of 1 jobs failed")


def test_a_users_score_script_runs_as_under_run_pl(work):
    (work / "local").mkdir()
    (work / "local/score.sh").write_text(
        "#!/bin/bash -e\n$2 $5/log/s.log grep nothing $3/text \\| wc -l '&&' "
        "echo %WER 1.5 '>' $5/wer_9\n"
    )
    sh("chmod +x local/score.sh; mkdir d; touch d/lat.1.gz")
    assert "%WER 1.5" in sh(f"'{STEPS}/score.sh' data/test exp/mono/graph d").stdout


def test_a_rerun_makes_one_call_at_a_time(scratch):
    (scratch / "queue").write_text(
        'mkdir lock && echo "$1" >>calls && sleep 0.1 && run-jobs "$@" && rmdir lock'
    )
    resume = "speakadapt run-stage --cmd='bash queue' . make 6 touch .new/make.JOB/out.JOB"
    sh(f"{resume}; rm out.[1236]; {resume}")
    assert contents("calls").split() == [b"JOB=1:6", b"JOB=1:3", b"JOB=6:6"]
