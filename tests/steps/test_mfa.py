"""Systems in the Montreal Forced Aligner's form, and folders that Kaldi can train from."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import yaml

from speakadapt.asr.frontend.mfcc import Mfcc
from speakadapt.asr.system.system import System, SystemFiles
from speakadapt.cli.main import load as load_tool
from speakadapt.kaldi import mfa
from tests.support import STEPS, contents, fails, sh

# As in the published English model, the flags contradict the matrix.
FEATURES = {"uses_splices": False, "uses_deltas": True, "num_coefficients": 4, "dither": 0}
NAMES = {"final.mdl", "final.alimdl", "tree", "lda.mat", "meta.json"}


@pytest.fixture
def model(triphones):
    Path("english_mfa").mkdir()
    for name in NAMES - {"meta.json"}:
        shutil.copy(f"exp/tri/{name.replace('lda', 'final')}", f"english_mfa/{name}")
    Path("english_mfa/meta.json").write_text(json.dumps({"features": FEATURES}))
    shutil.make_archive("english_mfa", "zip", ".", "english_mfa")


def test_a_folder_and_its_zip_decode_as_kaldis_form_does(model):
    sh(load_tool("convert-model").example)
    results, options = set(), "--passes=1 --denoise=false"  # Only MFA's form has MFCC options.
    for exp in ("exp/tri", "english_mfa", "english_mfa.zip", "exp/english_mfa"):
        sh(f"recognise-adapted {options} {exp} exp/tri/graph data/enrol ark:w ark:p")
        results.add(contents("w") + contents("p"))
    assert len(results) == 1
    assert Mfcc.load("exp/english_mfa/conf/mfcc.conf")["high-freq"] == 7800
    fails("prepare-feats data/lexicon.txt data/test ark:f", "an experiment folder or its zip")


@pytest.mark.parametrize("given", ["english_mfa", "english_mfa.zip"])
def test_adapt_model_writes_back_the_form_that_it_was_given(model, given):
    step = f"'{STEPS}/adapt_model.sh' --nj 1 --iters 1 data/enrol data/lang"
    sh(f"{step} {given} new; {step} exp/tri kaldi")
    assert {path.name for path in Path("new").iterdir()} >= NAMES and not Path(
        "new/final.mat"
    ).exists()
    assert contents("new/final.mdl") == contents("kaldi/final.mdl") != contents("exp/tri/final.mdl")
    if given.endswith(".zip"):
        with zipfile.ZipFile("new.zip") as archive:
            assert set(archive.namelist()) == {f"new/{name}" for name in NAMES}
            assert archive.read("new/final.alimdl") == contents("kaldi/final.alimdl")


def test_the_oldest_models_snip_their_edges(scratch):
    Path("meta.yaml").write_text("features: mfcc+deltas\nversion: 1.0.0\n")
    assert "--snip-edges=true" in mfa.mfcc_options(mfa.read_feature_settings("."))


def test_the_matrix_decides_the_context():
    assert mfa.splice_context({}, 91) == mfa.splice_context({}, 92) == (3, 3)
    assert mfa.splice_context({}, 117) == (4, 4)
    assert mfa.splice_context({"use_pitch": True}, 112) == (3, 3)
    assert mfa.splice_context({"splice_left_context": 5, "splice_right_context": 1}, 91) == (5, 1)


def test_new_folders_hold_the_whole_system(triphones):
    sh(
        f"cp exp/tri/final.mat exp/tri/full.mat; '{STEPS}/adapt_model.sh' --nj 1 --iters 1 "
        "data/enrol data/lang exp/tri new"
    )
    for name in ("tree", "final.mat", "full.mat", "splice_opts"):
        assert contents(f"new/{name}") == contents(f"new/ali/{name}") == contents(f"exp/tri/{name}")
    assert contents("new/ali/final.mdl") == contents("new/final.mdl")


@pytest.mark.parametrize("form", ["acoustic", "yaml"])
def test_the_other_published_forms(model, form):
    sh(
        "mkdir other; cp -r english_mfa other/acoustic"
        if form == "acoustic"
        else "cp -r english_mfa other"
    )
    if form == "yaml":
        Path("other/meta.json").unlink()
        Path("other/meta.yaml").write_text(yaml.dump({"features": FEATURES, "range": (1, 2)}))
    shutil.make_archive("other", "zip", ".", "other")
    for exp in ("english_mfa", "other", "other.zip"):
        sh(f"prepare-feats {exp} data/enrol ark:{exp}.ark; cmp english_mfa.ark {exp}.ark")


def test_cmvn_skips_the_pitch_columns_of_a_published_model(model):
    features = FEATURES | {"num_coefficients": 2, "use_pitch": True, "use_voicing": True}
    Path("english_mfa/meta.json").write_text(json.dumps({"features": features, "version": "3.0"}))
    system = System(SystemFiles("english_mfa"))
    assert system.pipeline.skip_dims == (2, 3)
    noise = np.random.default_rng(0).normal(0, 1000, 8000)
    assert system.front_end.extractor.features(noise, 16000).shape[1] == 4


def test_an_alignment_folder_holds_a_zips_model_once(model):
    sh(f"'{STEPS}/align.sh' --nj 1 data/enrol data/lang english_mfa.zip ali")
    assert [str(path) for path in Path("ali").rglob("final.mdl")] == ["ali/final.mdl"]
