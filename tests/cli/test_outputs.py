"""No tool replaces an input, or a file that speakadapt did not write."""

from pathlib import Path

import pytest

import speakadapt
from tests.cli.commands import line, taking
from tests.support import STEPS, contents, fails, sh
from tests.toy import MODEL


@pytest.mark.parametrize("tool", [*taking("out"), "build-dict", "train-sat"][::4])
def test_a_tool_replaces_its_own_output_and_not_a_users_file(work, tool):
    sh(f"{line(tool)}; {line(tool)}; echo mine >out")
    fails(line(tool), "out", "so it is kept")
    assert contents("out") == b"mine\n"


@pytest.mark.parametrize(
    ("command", "name", "cause"),
    [
        (f"build-dict {MODEL} ark:stats.ark ./stats.ark", "stats.ark", "would replace the input"),
        (f"ln stats.ark s; adapt-map {MODEL} ark:stats.ark ark:s", "s", "so it is kept"),
        (
            "ln -s stats.ark s; sum-stats ark:s 'ark:cat stats.ark |'",
            "s",
            "would replace the input",
        ),
        ("sum-stats ark:stats.ark ark:- <stats.ark", "stats.ark", "would replace the input"),
        (f"apply-adapt --dict=dict --speaker=ann {MODEL} ark:profiles.ark {MODEL}", MODEL, "input"),
        ("sum-stats ark,scp:feats.ark,./feats.ark ark:stats.ark", "feats.ark", "two files"),
        ("sum-stats ark:profiles.ark ark:stats.ark", "profiles.ark", "holds profiles"),
        (f"{line('decode-adapted', out='ark:hyp.txt')} ark:hyp.txt", "hyp.txt", "two outputs"),
        (
            "sed -i 's| /.*/data/| data/|' data/test/feats.scp; "  # It names the original's files.
            "prepare-feats exp/mono data/test ark:data/test/feats.ark",
            "data/test/feats.ark",
            "input",
        ),
    ],
)
def test_an_output_that_is_an_input(work, command, name, cause):
    before = contents(name if name != "s" else "stats.ark")
    fails(command, cause)
    assert contents(name) == before


def test_python_keeps_another_systems_model(work):
    sh("cp -r exp/mono exp/other; rm exp/other/.written")
    with pytest.raises(speakadapt.InputError, match="not written by speakadapt"):
        speakadapt.load_model(MODEL).save("exp/other/final.mdl")
    with pytest.raises(speakadapt.InputError, match="is a model's folder"):
        speakadapt.System("exp/mono").speaker().export("exp/other")


@pytest.mark.parametrize(
    "step",
    [
        "build_dict.sh data/train data/lang exp/mono",
        "decode_pipeline.sh --method map --srcdir exp/mono exp/mono/graph data/test",
    ],
)
def test_a_users_split_folder_is_kept(work, step):
    sh("mkdir -p out/split/1; echo mine >out/split/1/spk2utt")
    fails(f"'{STEPS}'/{step} out", "split/1/spk2utt was not written by speakadapt")
    assert [path.name for path in Path("out").rglob("*") if path.is_file()] == ["spk2utt"]


def test_scoring_keeps_kaldis_scores(work):
    sh("mkdir theirs; echo '%WER 7.00 [ ]' >theirs/wer_9")
    fails(f"'{STEPS}/score.sh' data/test exp/mono/graph theirs", "hyp.txt")
    assert Path("theirs/wer_9").exists()
