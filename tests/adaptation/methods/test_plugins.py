"""A method of the user's, and its tuning."""

import math
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import speakadapt as sa
from speakadapt.adaptation.methods.eigenphone import Eigenphone
from speakadapt.adaptation.methods.rsw import Rsw
from speakadapt.evaluate.tuning import parse_grids, search
from tests.support import STEPS, contents, fails, sh

SOURCE = """
import speakadapt as sa

def estimate(model, statistics, tau=10.0):
    offsets = statistics.first / (statistics.counts[:, None] + tau)
    return sa.make_profile(model, offsets, statistics.gaussians)
"""


def my_map(model, statistics, tau=10.0):
    offsets = statistics.first / (statistics.counts[:, None] + tau)
    return sa.make_profile(model, offsets, statistics.gaussians)


@pytest.mark.parametrize("before", [None, "mllr", "auto"])
def test_map_as_a_function_equals_ours_on_any_prior(toy, before):
    common = {"dictionary": toy.dictionary}
    prior = before and sa.adapt(toy.model, toy.stats, before, **common)
    found, wanted = (
        sa.apply(
            toy.model, sa.adapt(toy.model, toy.stats, m, prior=prior, tau=3, **common), **common
        )
        for m in (my_map, "map")
    )
    assert_allclose(found.means, wanted.means, atol=5e-3)
    assert_allclose(found.variances, wanted.variances, rtol=1e-4)


def test_a_profile_holds_the_offsets_and_factors_that_it_was_made_of(toy):
    model, ones = toy.model, np.ones((2, toy.model.dim))
    factors = {"variance_factors": 2 * ones, "weight_factors": [3, 1]}
    adapted = sa.apply(model, sa.make_profile(model, ones * [[1], [-2]], [5, 0], **factors))
    assert_allclose((adapted.means - model.means)[[5, 0, 1], 0], [1, -2, 0], atol=1e-5)
    assert_allclose((adapted.variances / model.variances)[[5, 0, 1], 0], [2, 2, 1], rtol=1e-5)
    assert adapted.weights[5] > model.weights[5]
    for arguments in ((ones,), (ones, [1, 1]), (ones, [-1, 1]), (ones * np.nan, [0, 1])):
        with pytest.raises(sa.InputError):
            sa.make_profile(model, *arguments)


def test_arrays_refuse_writes_and_the_api_can_be_listed(toy, toy_folder):
    model = toy.model
    for name in ("weights", "means", "variances", "pdf_of_gaussian", "phone_of_gaussian"):
        with pytest.raises(ValueError, match="read-only"):
            getattr(model, name)[:] += 1
    assert ((model.phone_of_gaussian == 2) == model.gaussians_of_phones([2])).all()
    assert set(sa.__all__) <= set(dir(sa))
    assert dict(sa.read_statistics(f"ark:{toy_folder}/stats.ark"))["ann"].frames == toy.stats.frames


def test_a_file_works_in_chains_and_jobs_and_a_rerun_notices_a_change(work):
    Path("lab").mkdir()
    Path("lab/my.py").write_text(SOURCE)

    def words(method):
        sh(
            f"'{STEPS}/decode_adapted.sh' --use-kaldi false --nj 2 --method {method} "
            "--adapt-opts --tau=3 exp/mono/graph data/test exp/mono/d"
        )
        return contents("exp/mono/d/hyp.txt")

    assert words("mllr+map") == (first := words("mllr+lab/my.py:estimate"))
    Path("lab/my.py").write_text(SOURCE.replace("offsets = ", "offsets = -3 * "))
    assert words("mllr+lab/my.py:estimate") != first
    sh("speakadapt adapt-lab/my.py:estimate --tau=3 exp/mono/final.mdl ark:stats.ark ark:p")
    assert len(dict(sa.read_profiles("ark:p"))) == 3


@pytest.mark.parametrize(
    ("method", "source", "cause"),
    [
        ("no.py:estimate", "", "no such file: no.py"),
        ("my.py", "", "my.py:estimate"),
        ("my.py:other", SOURCE, "no function named other"),
        ("my.py:estimate", SOURCE.replace("first", "frist"), "my.py, line 5: AttributeError"),
        ("my.py:estimate", "def estimate(model, statistics): return 1", "returned int"),
        ("my.py:estimate", "def estimate(", "SyntaxError"),
    ],
)
def test_a_mistake_in_the_file_is_named(work, method, source, cause):
    Path("my.py").write_text(source)
    fails(f"recognise-adapted --method={method} exp/mono exp/mono/graph data/test ark:w", cause)


def test_a_grid_widens_until_its_best_value_is_inside():
    def errors(setting):
        return abs(math.log(setting["--lambda2"] / 3000)) + abs(
            math.log(setting["--lambda3"] / 0.3)
        )

    grids = parse_grids("lambda2=1,10 lambda3", Eigenphone, "eigenphone")
    assert search(grids, errors) == {"--lambda2": 3000, "--lambda3": 0.3}
    assert max(grids["--lambda2"].values) > 3000 and min(grids["--lambda3"].values) < 0.3
    counted = search(parse_grids("speakers", Rsw, "rsw"), lambda setting: setting["--speakers"])
    assert counted == {"--speakers": 1}


def test_show_adapt_says_what_a_profile_did(work):
    sh("adapt-rsw --dict=dict --speakers=2 exp/mono/final.mdl ark:stats.ark ark:p")
    text = sh(
        "show-adapt --model=exp/mono/final.mdl --dict=dict --phones=data/lang/phones.txt "
        "--plot=p.png ark:p"
    ).stdout
    facts = dict(line.split(": ", 1) for line in text.splitlines())
    chosen = [item.split()[0] for item in facts["ann reference speakers"].split(", ")]
    assert len(chosen) == 2 and all(name.startswith("s") for name in chosen)
    assert facts["ann moved"].endswith("means, 0.0% of the variances, 0.0% of the weights")
    assert facts["ann phones' moves, in standard deviations"][0] in "abcde"
    assert (
        contents("p.png").startswith(b"\x89PNG") and "eigenvalues" in sh("show-adapt dict").stdout
    )
