"""System.align, and the manual's example for lhotse."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

import speakadapt
from speakadapt.asr.frontend.recordings import Recording
from speakadapt.asr.frontend.timeline import Timeline
from speakadapt.asr.lang.vocabulary import Vocabulary
from speakadapt.kaldi.datadir import DataDir
from speakadapt.kaldi.pipeline import Pipeline, cmvn_statistics
from speakadapt.multipass.alignment import spool
from tests.corpora import ALIGN, put
from tests.support import blocks, contents, sh

KEYS = [f"v02-00{number}" for number in range(4)]


def test_it_returns_what_the_command_writes(demo):
    text = DataDir.read("data/test").text
    for key in KEYS:
        put(f"v02/{key}", f"{text[key].lower()}!", *soundfile.read(f"data/wav/{key}.wav"))
    sh(ALIGN.format("--format=json"))
    system = speakadapt.System("exp/mono", lang="data/lexicon.txt")
    results = system.align([(f"corpus/v02/{key}.wav", f"{text[key].lower()}!") for key in KEYS])
    for key, result in zip(KEYS, results, strict=True):
        (own,) = json.loads(contents(f"out/v02/{key}.json"))["speakers"]["v02"]["utterances"]
        assert [word.label for word in result.words] == text[key].lower().split()
        found = [(w.start, w.end, w.score) for w in result.words]
        assert found == [(w["start"], w["end"], w["score"]) for w in own["words"]]
        assert isinstance(result.words[0], speakadapt.Interval)
        assert result.phones[0].start == result.words[0].start
    assert system.align([]) == []
    (silent,) = system.align([((np.zeros(16000), 16000), "one two")])
    assert not silent.words and [own.label for own in silent.omitted] == ["one", "two"]
    with pytest.raises(speakadapt.InputError, match="list of"):
        system.align(("a.wav", "one"))


def test_the_manuals_example_prints_each_word(demo, capsys):
    exec(blocks("docs/python.md", "python")[2], {})
    labels = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert labels == DataDir.read("data/test").text["v02-000"].split()


def test_spooled_features_are_those_of_the_whole_utterance(scratch, monkeypatch):
    monkeypatch.setattr(spool, "_IN_MEMORY", 1000)
    pipeline, raws = (
        Pipeline.load("."),
        np.random.default_rng(0).normal(size=(3, 50, 4)).astype("f4"),
    )
    own = spool.SpeakerSpool(
        SimpleNamespace(pipeline=pipeline, lang=SimpleNamespace(vocabulary=Vocabulary({}, "")))
    )
    kept = [own.add(Recording("", [raw], [Timeline.uncut()], 0.01), "") for raw in raws]
    own.normalise(denoises=False)
    wanted = pipeline(raws[1], cmvn_statistics(np.vstack(raws)))
    for frames in (slice(0, 50), slice(0, 3), slice(20, 31), slice(48, 50)):
        np.testing.assert_allclose(kept[1].features[frames], wanted[frames], atol=1e-5)


def test_a_result_becomes_lhotses_cuts(demo):
    pytest.importorskip("lhotse", reason="needs lhotse, which brings PyTorch")
    text = DataDir.read("data/test").text
    sounds = [soundfile.read(f"data/wav/{key}.wav") for key in KEYS]
    soundfile.write("chapter.flac", np.concatenate([s for s, _ in sounds]), sounds[0][1])
    Path("chapter.txt").write_text("".join(f"{text[key].capitalize()}.\n" for key in KEYS))
    sh("cp data/lang/phones.txt exp/mono; cp data/lexicon.txt english.dict; cp -r exp/mono/conf .")
    shutil.make_archive("english_mfa", "zip", "exp", "mono")
    exec(blocks("docs/python.md", "python")[3], names := {})
    for cut, key, (samples, rate) in zip(names["cuts"], KEYS, sounds, strict=True):
        (supervision,) = cut.supervisions
        assert supervision.text == f"{text[key].capitalize()}."
        assert [item.symbol.upper() for item in supervision.alignment["word"]] == text[key].split()
        assert 0 < len(samples) - cut.load_audio().shape[1] < rate
