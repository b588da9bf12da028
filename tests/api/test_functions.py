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
