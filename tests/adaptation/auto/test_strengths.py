"""Learning the priors' strengths, by recovering planted ones."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from speakadapt.adaptation.auto.policy import POLICY
from speakadapt.adaptation.auto.regression import Design, OffsetPrior
from speakadapt.adaptation.formats.dictionary import STRENGTH_NAMES, Dictionary
from speakadapt.adaptation.gmm.accumulate import Frames
from speakadapt.adaptation.gmm.model import Model
from speakadapt.adaptation.gmm.statistics import Statistics
from speakadapt.adaptation.training.dictionary import Builder
from speakadapt.kaldi.errors import InputError
from speakadapt.kaldi.gmm import Gmms
from speakadapt.multipass.learners.session import session_offset


def test_a_speakers_evidence_finds_planted_strengths():
    random, planted = np.random.default_rng(0), np.array([4.0, 400.0])
    groups, features = np.repeat([0, 1], 10), random.normal(size=(300, 20))
    matrix = random.normal(size=(20, 40)) * planted[groups, None] ** -0.5
    weights = random.uniform(1, 9, (300, 1))
    targets = features @ matrix + random.normal(size=(300, 40)) * weights**-0.5
    found = Design(features, ["a", "b"], groups).fit_precisions(
        weights, targets, OffsetPrior({"a": 50.0, "b": 50.0}, nu=1e-3)
    )
    assert_allclose(found, planted[groups], rtol=0.2)


@pytest.mark.parametrize(("residual", "bias"), [(3.0, 10.0), (20.0, 60.0)])
def test_a_dictionary_finds_the_strengths_that_its_speakers_were_drawn_with(
    scratch, residual, bias
):
    random, (size, dim, frames) = np.random.default_rng(0), (300, 12, 20.0)
    arrays = np.full(size, 1 / size), random.normal(0, 3, (size, dim)), np.ones((size, dim))
    model = Model(Gmms(np.array([0, size]), *(a.astype("f4") for a in arrays)), None)

    def speaker():
        offsets = random.normal(0, bias**-0.5, dim)
        offsets = offsets + random.normal(0, (1 / residual + 1 / frames) ** 0.5, (size, dim))
        counts, first = np.full(size, frames, "f4"), (frames * offsets).astype("f4")
        return Statistics(model.fingerprint, (), np.arange(size), counts, first, None)

    Builder(eigenphones=2).build(model, [(f"s{n}", speaker()) for n in range(60)], None, "dict")
    found = Dictionary.load("dict").strengths
    assert found["residual"] == pytest.approx(residual, rel=0.15)
    assert found["affine"] > 20 * bias  # None was planted.


def test_stored_strengths_are_matched_by_name(toy):
    stored = dict(zip(STRENGTH_NAMES, toy.dictionary["strengths"].tolist(), strict=True))
    found = OffsetPrior.of(POLICY, toy.dictionary).precisions
    voices = POLICY.voice_factor * stored["voices"]
    assert found == stored | {"voices": voices, "clusters": POLICY.precisions.clusters}
    short = Dictionary.load(toy.dictionary.name)
    short.arrays["strengths"] = short["strengths"][:-1]
    with pytest.raises(InputError, match="corrupt"):
        OffsetPrior.of(POLICY, short)


def test_a_planted_session_offset_is_found_whatever_was_said():
    random = np.random.default_rng(0)
    means, directions = random.normal(0, 3, (20, 6)), random.normal(size=(6, 2))
    model = SimpleNamespace(pdf_moments=(means, np.ones((20, 6))))
    pdfs, planted = random.integers(0, 3, 4000), directions @ [1.0, -0.5]
    features = means[pdfs] + planted + random.normal(size=(4000, 6))
    found = session_offset(model, Frames(features, pdfs, np.ones(4000)), directions)
    assert_allclose(found, planted, atol=0.05)
