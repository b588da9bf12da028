"""speakadapt align on a part of a corpus: one recording, a shard, or what has changed."""

import os
import shutil
from pathlib import Path

import pytest
import soundfile

from speakadapt.kaldi.datadir import DataDir
from tests.corpora import ALIGN, labels, put
from tests.support import contents, fails, needs_slurm, sh


@pytest.fixture
def flat(demo):
    """Three recordings of each of three speakers, whose names begin with the speaker's."""
    text = DataDir.read("data/test").text | DataDir.read("data/train").text
    for key in (f"{name}-00{number}" for name in ("v00", "v01", "v02") for number in range(3)):
        put(key, text[key], *soundfile.read(f"data/wav/{key}.wav"))
    return ALIGN.format("--speaker-characters=3 {}")


def changed_by(command):
    def times():
        return {path: path.stat().st_mtime_ns for path in Path("out").rglob("v*")}

    before = times()
    sh(command)
    return {path.name[:3] for path, time in times().items() if time != before.get(path)}


def test_a_rerun_redoes_only_the_speakers_whose_inputs_changed(flat):
    command = flat.format("")
    assert changed_by(command) == {"v00", "v01", "v02"}
    assert sorted(os.listdir("out/profiles")) == ["v00.profile", "v01.profile", "v02.profile"]
    sh("touch corpus/*; echo NEW SIL >>data/lexicon.txt")
    assert changed_by(command) == set()
    samples, rate = soundfile.read("corpus/v01-001.wav")
    soundfile.write("corpus/v01-001.wav", samples / 2, rate)  # The same size.
    Path("corpus/v02-000.lab").write_bytes(contents("corpus/v02-000.lab").lower())
    assert changed_by(command) == {"v01", "v02"}
    shutil.move("out", "rerun")
    sh(f"{command}; diff -r out rerun")
    assert changed_by(flat.format("--beam=12")) == {"v00", "v01", "v02"}


@pytest.mark.parametrize(
    "runner", ["run-jobs", pytest.param("run-jobs --slurm", marks=needs_slurm)]
)
def test_shards_give_the_folder_of_one_run(flat, runner):
    sh(f"{flat.format('')}; mv out whole")
    if runner == "run-jobs":
        assert "other shards" in sh(flat.format("--shard=2/2")).stderr
        assert (
            len(list(Path("out").glob("*.TextGrid"))) == 3 and not Path("out/scores.csv").exists()
        )
    sh(f"{runner} JOB=1:2 log/JOB.log {flat.format('--shard=JOB/2')}; diff -r out whole")


def test_one_recording_can_stand_for_the_corpus(said):
    put("v02/a", *said[0])
    put("v02/b", *said[1])
    command = "speakadapt align corpus/v02/a.wav data/lexicon.txt exp/mono "
    sh(command + "out")
    assert labels("a") == said[0][0].split() and not Path("out/b.TextGrid").exists()
    sh("rm corpus/v02/a.lab; cp out/a.TextGrid corpus/v02")
    fails(command + "corpus/v02", "could replace")
