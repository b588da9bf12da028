import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import speakadapt
from tests.support import ROOT, sh
from tests.toy import MODEL

MANUAL = (ROOT / "docs/python.md").read_text()


def test_the_manuals_example_equals_the_tools(work):
    example = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1]
    exec(example.replace("v02", "ann"), {})
    sh(f"apply-adapt --dict=dict --speaker=ann {MODEL} ark:profiles.ark wanted.mdl")
    found, wanted = (speakadapt.load_model(name) for name in ("ann.mdl", "wanted.mdl"))
    assert_allclose(found.means, wanted.means, atol=1e-4)


def test_every_public_name_is_documented():
    assert all(getattr(speakadapt, name) and f"`{name}" in MANUAL for name in speakadapt.__all__)


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [
        ("nope", {}, "unknown method"),
        ("map", {"sigma": 1}, "no option sigma"),
        ("map", {"tau": -1}, "--tau"),
        ("map", {"tau": "3"}, "--tau"),
        ("mp", {"delta": None}, "--delta"),
        ("rsw", {"speakers": 2.5}, "--speakers"),
        ("l1", {}, "needs a dictionary"),
    ],
)
def test_mistakes_are_input_errors(toy, method, options, cause):
    with pytest.raises(speakadapt.InputError, match=cause):
        speakadapt.adapt(toy.model, toy.stats, method, **options)


def test_bad_utterances_are_skipped(toy, caplog):
    features, ids = toy.speech[0]
    speech = [(features * np.nan, ids), (features, ids[1:]), (features.tolist(), ids.tolist())]
    assert speakadapt.accumulate(toy.model, speech).frames == pytest.approx(len(ids), abs=0.01)
    assert len(caplog.records) == 2


@pytest.mark.parametrize("bad", [None, 3.5, "text", [["a"]], [[1], [1, 2]], {"a": 1}, object()])
def test_a_bad_argument_is_an_input_error(work, toy, bad):
    system = speakadapt.System("exp/mono", "exp/mono/graph", lang="data/lang")
    speaker, profile = system.speaker(), speakadapt.adapt(toy.model, toy.stats)
    calls = [
        lambda: speakadapt.load_model(bad),
        lambda: speakadapt.load_dictionary("dict", bad),
        lambda: list(speakadapt.read_profiles(bad)),
        lambda: speakadapt.accumulate(bad, toy.speech),
        lambda: speakadapt.accumulate(toy.model, bad),
        lambda: speakadapt.accumulate(toy.model, [(bad, toy.speech[0][1])]),
        lambda: speakadapt.accumulate(toy.model, [(toy.speech[0][0], bad)]),
        lambda: speakadapt.accumulate(toy.model, toy.speech, silence_phones=bad),
        lambda: speakadapt.adapt(toy.model, bad),
        lambda: speakadapt.adapt(toy.model, toy.stats, bad),
        lambda: speakadapt.apply(toy.model, bad),
        lambda: speakadapt.make_profile(toy.model, bad),
        lambda: speakadapt.write_profiles("ark:out", bad),
        lambda: speakadapt.write_profiles(bad, {"ann": profile}),
        lambda: toy.stats + bad,
        lambda: speakadapt.System(bad),
        lambda: speakadapt.System("exp/mono", max_active=bad),
        lambda: system.align(bad),
        lambda: system.recognise_folder(bad),
        lambda: speaker.enrol(bad),
        lambda: speaker.recognise([bad]),
        lambda: speaker.recognise([(np.zeros(800), bad)]),
    ]
    for number, call in enumerate(calls):
        with pytest.raises(speakadapt.InputError):
            print(number, call())
