"""The default from end to end, on a generated triphone system with LDA and adaptive training."""

import math
import re

import numpy as np
import pytest

import speakadapt
from speakadapt.kaldi.datadir import DataDir
from tests.support import STEPS, contents, load, save, sh

pytestmark = pytest.mark.usefixtures("triphones")

DICT, ENROL = "--dict=exp/tri_dict/dict", "--enrol-data=data/enrol --lang=data/lang"


def run(options):
    result = sh(
        f"recognise-adapted --acoustic-scale=0.3 {options} exp/tri exp/tri/graph data/long "
        "ark,t:words; "
        "score-adapt data/long/text words"
    )
    return int(re.search(r"\[ (\d+) / 800", result.stdout)[1]), result.stderr


def test_adaptation_halves_the_errors_and_more_knowledge_does_no_harm():
    unadapted, enrolled = run("--method=unadapted")[0], run(ENROL)[0]
    assert max(run(options)[0] for options in ("", DICT, f"{DICT} --online")) < unadapted / 2
    # Enrolment has a tenth of the speech that the passes learn from, so it needs a dictionary.
    assert enrolled < 0.75 * unadapted and run(f"{DICT} {ENROL}")[0] < unadapted / 2
    for more in (f"{DICT} {ENROL}", f"{DICT} {ENROL} --passes=3"):
        assert run(more)[0] <= enrolled + math.sqrt(enrolled)


def test_the_last_pass_is_cross_validated_and_enrolment_has_none_unless_asked():
    assert run(DICT)[1].count("(search in 5 folds)") == 4
    assert "words changed" not in run(f"{DICT} {ENROL}")[1]
    assert run(f"{DICT} {ENROL} --passes=3")[1].count("words changed") == 4


def test_a_chains_passes_search_the_whole_graph():
    log = run("--method=fmllr --passes=3")[1]
    assert log.count("(search)") > 4 and "rescoring" not in log


def test_an_offset_of_the_enrolments_session_is_not_learnt():
    wanted, data = run(f"{DICT} {ENROL}")[0], DataDir.read("data/enrol")
    features = load("data/all/feats.ark")
    shifted = {key: features[key] + np.float32([1, -1, 0.5, 0]) for key in data.utt2spk}
    save("shifted.ark,data/enrol/feats.scp", shifted, options=",scp")
    # The two profiles differ, so their errors may do so by two standard errors of a count.
    assert run(f"{DICT} {ENROL}")[0] == pytest.approx(wanted, abs=2 * math.sqrt(wanted))


def test_the_step_and_the_api_agree_whatever_the_number_of_jobs():
    step = f"'{STEPS}/decode_adapted.sh' --use-kaldi false --acwt 0.3 --dict-dir exp/tri_dict"
    sh(f"{step} --nj 3 exp/tri/graph data/long exp/tri/d")
    system = speakadapt.System("exp/tri", "exp/tri/graph", acoustic_scale=0.3)
    system.build_dictionary("data/train", "own.dict")
    for suffix in ("", ".alimdl"):
        assert contents(f"own.dict{suffix}") == contents(f"exp/tri_dict/dict{suffix}")
    text, profiles = system.recognise_folder("data/long")
    lines = contents("exp/tri/d/hyp.txt").decode().splitlines()
    assert [line.split() for line in lines] == [[key, *text[key].split()] for key in text]
    assert list(profiles) == ["di", "ed", "flo", "gus"]


def test_the_api_takes_the_tools_methods_and_options():
    run(f"--method=fmllr+map --adapt-opts=--tau=3 {ENROL}")
    system = speakadapt.System(
        "exp/tri",
        "exp/tri/graph",
        lang="data/lang",
        method="fmllr+map",
        method_options={"tau": 3},
        acoustic_scale=0.3,
    )
    text = system.recognise_folder("data/long", enrol_data="data/enrol").text
    lines = contents("words").decode().splitlines()
    assert [line.split() for line in lines] == [[key, *text[key].split()] for key in text]
    with pytest.raises(speakadapt.InputError, match="map has no option taw"):
        speakadapt.System("exp/tri", method="map", method_options={"taw": 3}).speaker()


def test_an_offset_that_the_later_speech_has_too_is_kept():
    features = load("data/all/feats.ark")
    for name in ("enrol", "long"):
        keys = DataDir.read(f"data/{name}").utt2spk
        shifted = {key: features[key] + np.float32([0.8, 0, 0, 0]) for key in keys}
        save(f"{name}.ark,data/{name}/feats.scp", shifted, options=",scp")
    assert run(f"{DICT} {ENROL}")[0] < run("--method=unadapted")[0] / 2
