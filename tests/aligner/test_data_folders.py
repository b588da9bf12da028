"""What `speakadapt align` does with a data folder's other files, and a speaker who has gone."""

from pathlib import Path

from tests.corpora import put
from tests.support import fails, load, save, sh

ALIGN = "speakadapt align --method=unadapted data/test data/lang exp/mono out"


def test_features_that_the_audio_does_not_give_are_refused(demo):
    scaled = {key: x / 20 for key, x in load("data/test/feats.ark").items()}  # As small as PLP.
    save("plp.ark,data/test/feats.scp", scaled, options=",scp")
    fails(ALIGN, "data/test/feats.scp", "align_adapted.sh")
    fails("recognise-adapted exp/mono exp/mono/graph data/test ark:words", "PLP")
    fails(f"rm data/test/feats.scp; echo v02 0.9 >data/test/spk2warp; {ALIGN}", "spk2warp")


def test_a_ctm_has_the_files_and_channels_that_kaldi_would_give(demo):
    names = "data/test/reco2file_and_channel"
    sh(f'awk \'{{print $1, "call" NR, "B"}}\' data/test/wav.scp >{names}; {ALIGN} --format=ctm')
    assert {line[:8] for line in Path("out/v02-000.ctm").read_text().splitlines()} == {"call1 B "}
    fails(f"sed -i 1d {names}; {ALIGN}", names, "v02-000")


def test_a_run_that_aligns_no_word_fails(said):
    put("v02/a", "AB\tAnn\t100\t101\tONE TWO\n", *said[0][1:], "txt")
    fails("speakadapt align corpus data/lang exp/mono out", "no word of corpus")


def test_a_speaker_who_leaves_the_corpus_leaves_no_data(demo):
    sh(f"{ALIGN}; sed -i /^v02/d data/test/{{*.scp,text,utt2spk}}; {ALIGN}")
    assert list(Path("out/.speakers").iterdir()) and not list(Path("out").rglob("v02*"))
