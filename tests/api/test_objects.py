import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose

import speakadapt
from speakadapt.kaldi.pipeline import cmvn_statistics
from tests.support import ROOT, contents, load, save, sh

MANUAL = (ROOT / "docs/python.md").read_text()


def test_the_manuals_ten_lines(demo, capsys):
    example = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)[0]
    assert len([line for line in example.splitlines() if line]) <= 10
    exec(example, {})
    assert len(capsys.readouterr().out.split()) > 10
    # The demo's voices are in noise, so the export is for denoised cepstra.
    sh(
        "mkdir one; grep v02-007 data/test/wav.scp >one/wav.scp; echo v02-007 speaker >one/utt2spk;"
        "prepare-feats --cepstra --profiles=ark:v02/profiles.ark exp/mono one ark,scp:raw.ark,scp"
    )
    # The speaker's cepstral means count the utterance that is being recognised.
    turns_read = cmvn_statistics(load("raw.ark")["v02-007"])
    save("cmvn.ark", {"speaker": load("v02/cmvn.ark")["speaker"] + turns_read})
    sh(
        "rm one/wav.scp; mv scp one/feats.scp; echo speaker cmvn.ark:8 >one/cmvn.scp; "
        "prepare-feats --transforms=ark:v02/trans.1 exp/mono one ark:- | decode-adapted --beam=13 "
        "--min-active=200 --max-active=7000 "
        "--acoustic-scale=0.083333 --word-symbol-table=data/lang/words.txt v02/final.mdl "
        "exp/mono/graph/HCLG.fst ark:- ark:words"
    )
    system = speakadapt.System("exp/mono", "exp/mono/graph", dictionary="my.dict")
    (words,) = system.speaker("v02.profile").recognise(["data/wav/v02-007.wav"], learn=False)
    assert Path("words").read_text() == f"v02-007 {words}\n"
    assert contents("my.dict") == contents("exp/mono_dict/dict")


def test_files_samples_and_features_give_what_the_tool_gives(demo):
    paths = sorted(Path("data/wav").glob("v02-*"))
    output = sh("speakadapt transcribe --profile=p exp/mono exp/mono/graph data/wav/v02-*").stdout
    wanted = [line.partition(" ")[2] for line in output.splitlines()]
    system, features = speakadapt.System("exp/mono", "exp/mono/graph"), load("data/test/feats.ark")
    for kind in ("int16", "int32", "float64"):
        speaker = system.speaker()
        assert speaker.recognise([soundfile.read(p, dtype=kind) for p in paths]) == wanted
    speaker.save("q")
    assert contents("q") == contents("p")
    assert system.speaker().recognise([features[path.stem] for path in paths]) == wanted


def test_a_speaker_goes_on_learning_unless_told_not_to(work):
    features = [x for key, x in load("data/test/feats.ark").items() if key.startswith("ann")]
    speaker = speakadapt.System("exp/mono", "exp/mono/graph").speaker()
    speaker.recognise(features[:3])
    profile = speaker.profile
    speaker.recognise(features[3:], learn=False)
    assert speaker.profile.parts == profile.parts and speaker.profile.frames == profile.frames
    assert_allclose(speaker.profile.cmvn, profile.cmvn)
    speaker.recognise(features[3:])
    assert speaker.profile.frames == pytest.approx(sum(map(len, features)))


def test_mistakes_are_input_errors(work):
    system, x = speakadapt.System("exp/mono", "exp/mono/graph", lang="data/lang"), np.ones((9, 4))
    mistakes = {
        "list of speech": lambda: system.speaker().recognise("a.wav"),
        "samples, rate": lambda: system.speaker().recognise([np.zeros(16000)]),
        "NaN": lambda: system.speaker().recognise([x * np.nan]),
        "no transcript": lambda: system.speaker().enrol([(x, "cat cat cat cat")]),
        "are not in": lambda: system.speaker().enrol([(x, "dog")]),
        "lang folder": lambda: speakadapt.System("exp/mono").speaker().enrol([(x, "cat")]),
        "graph folder": lambda: speakadapt.System("exp/mono").speaker().recognise([x]),
        "own model": lambda: system.speaker().export("exp/mono"),
        "no option nope": lambda: system.build_dictionary("data/train", "d", nope=1),
        "beam": lambda: speakadapt.System("exp/mono", beam=0),
    }
    for cause, call in mistakes.items():
        with pytest.raises(speakadapt.InputError, match=cause):
            call()
