"""What `speakadapt align` does with a data folder's other files, and a speaker who has gone."""

from pathlib import Path

from tests.support import fails, load, save, sh

ALIGN = "speakadapt align --method=unadapted data/test data/lang exp/mono out"


def test_features_that_the_audio_does_not_give_are_refused(demo):
    scaled = {key: x / 20 for key, x in load("data/test/feats.ark").items()}  # As small as PLP.
    save("plp.ark,data/test/feats.scp", scaled, options=",scp")
    fails(ALIGN, "data/test/feats.scp", "align_adapted.sh")
    fails("recognise-adapted exp/mono exp/mono/graph data/test ark:words", "PLP")
    fails(f"rm data/test/feats.scp; echo v02 0.9 >data/test/spk2warp; {ALIGN}", "spk2warp")


def test_a_speaker_who_leaves_the_corpus_leaves_no_data(demo):
    sh(f"{ALIGN}; sed -i /^v02/d data/test/{{*.scp,text,utt2spk}}; {ALIGN}")
    assert list(Path("out/.speakers").iterdir()) and not list(Path("out").rglob("v02*"))
