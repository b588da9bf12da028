"""decode_pipeline.sh, which must give the words of decode_adapted.sh."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose

from speakadapt.adaptation.formats.profile import read_profile
from speakadapt.kaldi.datadir import DataDir, group, write_lines
from speakadapt.kaldi.sequences import read_integers
from speakadapt.kaldi.tables import read_table
from tests.support import (
    AN4,
    ENVIRONMENT,
    STEPS,
    contents,
    error_rates,
    fails,
    load,
    needs_data,
    needs_kaldi,
    save,
    sh,
)


def step(name, options, out="out", data="data/test", exp="exp/mono", graph="exp/mono/graph"):
    return (
        f"'{STEPS}/decode_{name}.sh' --use-kaldi false --nj 1 --srcdir {exp} {options} "
        f"{graph} {data} {out}"
    )


def profiles(folder):
    return dict(read_table(f"scp:{folder}/profiles.scp", read_profile))


def assert_same_result(ours, theirs):
    for name in ("hyp.txt", "method"):
        assert contents(f"{ours}/{name}") == contents(f"{theirs}/{name}")
    wanted = profiles(theirs)
    for speaker, own in profiles(ours).items():
        assert own.fingerprint.matches(wanted[speaker].fingerprint)
        assert [part.kind for part in own.parts] == [part.kind for part in wanted[speaker].parts]
        if wanted[speaker].transform is not None:
            assert_allclose(own.transform, wanted[speaker].transform, atol=1e-3)


def test_a_chain_leaves_every_stage_and_runs_each_through_cmd(work):
    Path("conf").mkdir(exist_ok=True)
    Path("conf/l1.weak.conf").write_text("--lambda=5\n")
    Path("cmd").write_text('echo "$@" >>commands; run-jobs "$@"')
    options = (
        "--method l1.weak+snep --conf-dir conf --adapt-opts '--tau 1' --dict-dir exp/mono_dict"
    )
    before, after = error_rates(sh(step("pipeline", f"{options} --nj 2 --cmd 'bash cmd'")).stdout)
    sh(step("adapted", options, "whole"))
    assert after < before
    assert_same_result("out", "whole")
    for stage, count in (("stats", 3), ("profiles_1", 3), ("profiles", 3)):
        assert len(contents(f"out/{stage}.scp").splitlines()) == count
        assert contents(f"out/{stage}.2.ark")
    tools = [
        "decode-adapted",
        "acc-stats",
        "adapt-l1",
        "adapt-snep",
        "apply-adapt",
    ]
    lines = Path("commands").read_text().splitlines()
    assert all(tool in line for tool, line in zip(tools, lines, strict=True))


@pytest.mark.parametrize("options", ["--method eigenphone", "--method map --per-utt true"])
def test_a_sat_system(sat, options):
    sh(f"'{STEPS}/build_dict.sh' --nj 1 --dict-opts --parts=phones data/train data/lang exp/sat d")
    for name in ("pipeline", "adapted"):
        printed = sh(step(name, f"{options} --dict-dir d", name, exp="exp/sat")).stdout
        assert f"(fmllr+{options.split()[1]})" in printed
    assert_same_result("pipeline", "adapted")
    has_transforms = {own.transform is not None for own in profiles("pipeline").values()}
    assert has_transforms == {"per-utt" not in options}


def test_enrolment_of_some_speakers_from_transcripts_or_alignments(sat):
    sh("make-trials --protocol=first --amounts=6 data/test t; sed -i /-ann/d t/adapt_6/*")
    options = "--method fmllr --enrol-data t/adapt_6 --nj 3 --si-dir none"
    sh(step("pipeline", options, data="t/test", exp="exp/sat"))
    doubtful = Path("out/enrol_ali/doubtful.txt").read_text().split()
    labels = dict(read_table("ark:gunzip -c out/enrol_ali/ali.*.gz |", read_integers))
    write_lines(
        "labels", {k: " ".join(map(str, v)) for k, v in labels.items() if k not in doubtful}
    )
    given = f"{options} --enrol-ali ark:labels"
    sh(step("adapted", given, "whole", "t/test", "exp/sat"))
    assert_same_result("out", "whole")
    adapted = [name for name, profile in profiles("out").items() if profile.is_adapted]
    assert adapted == ["t1-bob", "t1-cy"] and not Path("out.si").exists()
    fails(step("pipeline", "--method map --enrol-data data/test"), "must not hold test speech")


def test_a_rerun_redoes_what_changed_or_what_another_step_wrote(work):
    name = "it's a $(b) é"
    shutil.copytree("exp/mono", name)
    environment = ENVIRONMENT | {"D": name}
    words, first = Path(name, "d/words.1"), Path(name, "d.si/ali.1")

    def run(kind, options):
        sh(step(kind, options, '"$D/d"', exp='"$D"'), env=environment)
        return (
            contents(words.with_name("hyp.txt")),
            words.stat().st_mtime_ns,
            first.stat().st_mtime_ns,
        )

    once = run("pipeline", "--method map")
    assert run("pipeline", "--method map") == once
    assert run("adapted", "--method mllr")[0] != once[0]
    assert run("pipeline", "--method map")[0] == once[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--method l1", "the method l1 needs a dictionary"),
        ("--method unadapted", "has no pipeline"),
        ("--method map --si-dir none", "needs --enrol-data"),
    ],
)
def test_what_cannot_run_is_refused_before_any_job(work, options, cause):
    fails(step("pipeline", options), cause)
    assert not Path("out").exists()


@needs_data
@pytest.mark.parametrize("system", ["tri1", "tri2b", "tri3b"])
def test_delta_lda_and_sat_systems(tmp_path, system):
    exp, options = f"exp/{system}", f"--method l1 --beam 11 --dict-dir {tmp_path}/dict"
    for part, count in (("train", 20), ("test", 3)):
        data = DataDir.read(AN4 / "data" / part)
        speakers = list(group(data.utt2spk).values())[:count]
        data.keep(key for keys in speakers for key in keys).write(tmp_path / part)
    commands = [
        f"'{STEPS}/build_dict.sh' --nj 1 --dict-opts --parts=speakers {tmp_path}/train "
        f"data/lang {exp} {tmp_path}/dict",
        *(
            step(name, options, tmp_path / name, tmp_path / "test", exp, f"{exp}/graph")
            for name in ("pipeline", "adapted")
        ),
    ]
    before, *_, after = error_rates(sh("; ".join(commands), cwd=AN4).stdout)
    assert after < before and (tmp_path / "adapted/trans.1").exists() == (system == "tri3b")
    assert_same_result(tmp_path / "pipeline", tmp_path / "adapted")


@needs_kaldi
def test_the_words_do_not_depend_on_kaldi(sat):
    options = "--method map --acwt 0.5 --lattice-beam 2"  # The toy's lattices are very dense.
    sh(step("pipeline", options, exp="exp/sat"))
    sh(step("pipeline", f"{options} --use-kaldi auto", "kaldi", exp="exp/sat"))
    assert contents("kaldi/lat.1.gz") and contents("kaldi.si/lat.1.gz")
    assert contents("kaldi/hyp.txt") == contents("out/hyp.txt")


def test_a_stage_keeps_the_earlier_ones_and_only_results_stay(sat):
    sh(step("pipeline", "--method map --num-threads 2", exp="exp/sat"))
    sh(step("adapted", "--method map", "whole", exp="exp/sat"))
    assert contents("out/hyp.ctm") == contents("whole/hyp.ctm") and not list(
        Path("out").glob("*feats*")
    )
    for speaker, matrix in load("whole/trans.1").items():
        assert_allclose(load("out/trans.1")[speaker], matrix, atol=1e-3)
    before, profile = Path("out/stats.1.ark").stat().st_mtime_ns, contents("out/profiles.1.ark")
    sh(step("pipeline", "--method map --stage 2 --adapt-opts --tau=1 --beam 12", exp="exp/sat"))
    assert Path("out/stats.1.ark").stat().st_mtime_ns == before
    assert contents("out/profiles.1.ark") != profile
    fails(step("pipeline", "--method map --stage 3", "new"), "no such file: new/profiles.scp")


def test_a_speaker_with_no_frames_stops_no_job(work):
    features = load("data/test/feats.ark")
    emptied = {key: x[: 0 if key.startswith("cy") else None] for key, x in features.items()}
    save("emptied.ark,data/test/feats.scp", emptied, options=",scp")
    for jobs in (1, 3):
        log = sh(step("pipeline", f"--method fmllr+map --nj {jobs}", f"out{jobs}")).stderr
        assert "10 of 30 utterances skipped" in log
    assert contents("out1/hyp.txt") == contents("out3/hyp.txt")
    assert len(contents("out1/hyp.txt").splitlines()) == 20


def test_every_tool_and_step_cuts_audio_alike(demo):
    """Each recording gets two seconds of digital silence."""
    Path("padded").mkdir()
    keys = [path.stem for path in sorted(Path("data/wav").glob("v02-*.wav"))]
    for key in keys:
        samples, rate = soundfile.read(f"data/wav/{key}.wav")
        soundfile.write(f"padded/{key}.wav", np.r_[np.zeros(2 * rate), samples], rate)
    write_lines("padded/wav.scp", {key: f"padded/{key}.wav" for key in keys})
    sh("grep ^v02 data/test/text >padded/text; grep ^v02 data/test/utt2spk >padded/utt2spk")
    for name in ("pipeline", "adapted"):
        sh(step(name, "--method fmllr+map", name, "padded"))
    assert_same_result("pipeline", "adapted")
    assert contents("pipeline/hyp.ctm") == contents("adapted/hyp.ctm")
    assert min(float(line.split()[2]) for line in contents("pipeline/hyp.ctm").splitlines()) >= 2
    sh(
        f"""
        '{STEPS}/align_adapted.sh' --nj 1 padded data/lang exp/mono ali
        prepare-feats --profiles=scp:adapted/profiles.scp exp/mono padded ark:feats
        decode-adapted --profiles=scp:adapted/profiles.scp --utt2spk=ark:padded/utt2spk --beam=13 \
            --acoustic-scale=0.083333 --min-active=200 --word-symbol-table=data/lang/words.txt \
            exp/mono/{{final.mdl,graph/HCLG.fst}} ark:feats ark:words
        """
    )
    assert contents("words") == contents("adapted/hyp.txt")
    alignments = read_table("ark:gunzip -c ali/ali.1.gz |", read_integers)
    assert [len(ids) for _, ids in alignments] == list(map(len, load("feats").values()))
