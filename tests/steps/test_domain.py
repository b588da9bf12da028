import numpy as np
from numpy.testing import assert_allclose

from speakadapt.adaptation.gmm.model import Model
from speakadapt.kaldi.datadir import DataDir
from tests import toy
from tests.support import STEPS, contents, error_rates, fails, sh

MOVE = f"'{STEPS}/adapt_model.sh'"


def rates(exp, options=""):
    step = f"'{STEPS}/decode_adapted.sh' --use-kaldi false --nj 1 {options}"
    return error_rates(sh(f"{step} exp/mono/graph far_test {exp}/d").stdout)


def test_a_sat_system_moves_to_a_simulated_channel(work):
    centres, random = toy.phone_centres(np.random.default_rng(0)), np.random.default_rng(2)
    for folder, speakers in (("far", "abcdefgh"), ("far_test", "wxyz")):
        toy.write_part(
            folder, speakers, centres, random, lambda x: np.logaddexp(x, 0) * [2, 1, 1, 1]
        )
    data = DataDir.read("far")
    data.keep(["a-0", "b-0", "c-0"]).write("little")
    sh(f"'{STEPS}/train_sat.sh' --scheme nmf --iters 2 data/train exp/mono exp/sat")
    sh(
        f"{MOVE} --nj 2 far data/lang exp/sat exp/moved; "
        f"{MOVE} --nj 1 far data/lang exp/sat exp/one"
    )
    assert contents("exp/moved/final.mdl") == contents("exp/one/final.mdl")
    twins = [Model.load(f"exp/moved/final.{kind}") for kind in ("mdl", "alimdl")]
    assert twins[0].has_gaussians_of(twins[1]) and not np.allclose(*(m.means for m in twins))
    assert_allclose(np.add.reduceat(twins[0].weights, twins[0].gmms.starts[:-1]), 1, atol=1e-5)
    sh(f"'{STEPS}/build_dict.sh' --nj 1 far data/lang exp/moved exp/moved_dict")
    sh(f"{MOVE} --nj 1 --iters 1 little data/lang exp/sat exp/little")
    before, after = rates("exp/sat"), rates("exp/moved")
    assert rates("exp/moved", "--dict-dir exp/moved_dict")[1] < after[0]
    assert after[1] < after[0] < rates("exp/little")[0] <= before[0] and after[1] < before[1]
    fails(f"{MOVE} far data/lang exp/sat exp/sat/", "must not be")
