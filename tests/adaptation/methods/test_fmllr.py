import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from speakadapt.adaptation.gmm.accumulate import Frames
from speakadapt.adaptation.methods.fmllr import Fmllr, fmllr_statistics
from speakadapt.kaldi.transforms import identity
from tests.support import load, needs_kaldi, sh
from tests.toy import FRAMES, MODEL


@pytest.mark.parametrize("form", ["full", "diag", "offset"])
def test_the_gradient_vanishes_at_the_free_entries(toy, form):
    frames = [Frames(x, toy.model.pdf_of_id[ids], np.ones(len(x), "f4")) for x, ids in toy.speech]
    unit = identity(toy.model.dim)
    stats = fmllr_statistics(toy.model, frames, unit)
    matrix = Fmllr(form, fmllr_num_iters=2000).estimate(stats, unit)
    slopes = stats.linear - np.einsum("dij,dj->di", stats.grams, matrix)
    slopes[:, :-1] += stats.frames * np.linalg.inv(matrix[:, :-1]).T
    free = {"full": unit >= 0, "diag": unit > 0, "offset": unit > 1}[form]
    free[:, -1] = True
    assert_allclose(slopes[free] / stats.frames, 0, atol=1e-4)
    assert_array_equal(matrix[~free], unit[~free])


def test_a_default_transform_stands_in_for_too_little_data(work):
    sh(f"adapt-fmllr {FRAMES} {MODEL} ark:feats.ark ark:ali.ark ark:trans")
    (work / "one").write_text("bob bob-0\n")
    log = sh(
        "adapt-fmllr --ali --spk2utt=ark:one --default-transform=trans:4 "
        f"{MODEL} ark:feats.ark ark:ali.ark ark:out"
    ).stderr
    assert "--fmllr-min-count" in log and "changed nothing for 1" in log
    assert_array_equal(load("out")["bob"], load("trans")["ann"])


@needs_kaldi
@pytest.mark.parametrize("form", ["full", "diag", "offset"])
def test_equals_kaldis(work, form):
    arguments = (
        f"--fmllr-update-type={form} --spk2utt=ark:data/test/spk2utt {MODEL} ark:feats.ark "
        "'ark:ali-to-post ark:ali.ark ark:- |'"
    )
    sh(f"adapt-fmllr --estimator=ml {arguments} ark:ours; gmm-est-fmllr {arguments} ark:theirs")
    assert_allclose(load("ours")["cy"], load("theirs")["cy"], atol=1e-3)
