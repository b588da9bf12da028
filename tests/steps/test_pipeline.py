"""decode_pipeline.sh, which must give the words of decode_adapted.sh."""

import shutil
from pathlib import Path

import pytest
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
    for stage, count in (("feats", 30), ("stats", 3), ("profiles_1", 3), ("profiles", 3)):
        assert len(contents(f"out/{stage}.scp").splitlines()) == count
        assert contents(f"out/{stage}.2.ark")
    tools = [
        "prepare-feats",
        "decode-adapted",
        "acc-stats",
        "adapt-l1",
        "adapt-snep",
        "apply-adapt",
    ]
    lines = Path("commands").read_text().splitlines()
    assert all(f" {tool} " in line for tool, line in zip(tools, lines, strict=True))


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
    labels = load("out/labels.ark", read_integers)
    write_lines(
        "labels", {k: " ".join(map(str, v)) for k, v in labels.items() if k not in doubtful}
    )
    given = f"{options} --enrol-ali ark:labels"
    sh(step("adapted", given, "whole", "t/test", "exp/sat"))
    assert_same_result("out", "whole")
    assert sorted(profiles("out")) == ["t1-bob", "t1-cy"] and not Path("out.si").exists()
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
def test_kaldi_decodes_the_models_to_the_same_words(sat):
    options = "--method map --acwt 0.5 --lattice-beam 2"  # The toy's lattices are very dense.
    sh(step("pipeline", options, exp="exp/sat"))
    sh(step("pipeline", f"{options} --use-kaldi auto", "kaldi", exp="exp/sat"))
    assert b"gmm-latgen-map" in contents("kaldi/log/decode.1.log") and contents("kaldi/lat.1.gz")
    assert contents("kaldi/hyp.txt") == contents("out/hyp.txt")
