"""Every shipped setting must leave a recogniser working."""

from functools import cache

import kaldialign
import pytest

import speakadapt
from speakadapt.adaptation.catalogue import NAMES
from speakadapt.asr.frontend.data_features import DataFeatures
from speakadapt.asr.search.decoder import BEAM
from speakadapt.asr.system.system import System, SystemFiles
from speakadapt.cli.main import load as load_tool
from speakadapt.kaldi.datadir import DataDir, group
from speakadapt.kaldi.sequences import read_integers
from tests.support import AN4, ROOT, STEPS, load, needs_data, sh

CONFS = [path for path in sorted(ROOT.glob("conf/*/*.conf")) if path.name != "dict.conf"]


@pytest.fixture(scope="module")
def errors(tmp_path_factory):
    """AN4's word errors after enrolling on three sentences with a conf file, or with none."""
    root, exp, out = AN4, "exp/tri1", tmp_path_factory.mktemp("dictionaries")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(root)
        system, data = System(SystemFiles(exp, f"{exp}/graph")), DataDir.read("data/test")
        alignments = load("gunzip -c exp/tri1_ali_test/ali.1.gz |", read_integers)
        corpus = DataFeatures(system.front_end, data, print)
        speakers = [corpus(name).features(system.pipeline) for name in group(data.utt2spk)]

    @cache
    def dictionary(folder):
        command = f"'{STEPS}/build_dict.sh' --nj 1 --conf-dir '{folder}' --dict-opts "
        command += (
            f"--parts=speakers,transforms,phones data/train data/lang {exp} {out / folder.name}"
        )
        sh(command, cwd=root)
        return speakadapt.load_dictionary(out / folder.name / "dict", system.model)

    @cache
    def count(path=None):
        total = 0
        for features in speakers:
            keys, model = list(features), system.model
            if path:
                name, known = path.name.partition(".")[0], dictionary(path.parent)
                options = load_tool(f"adapt-{name}").read_options([f"--config={path}"])
                speech = [(features[key], alignments[key]) for key in keys[:3]]
                stats = speakadapt.accumulate(model, speech, silence_phones=system.silence_phones)
                profile = speakadapt.adapt(model, stats, name, dictionary=known, **options)
                model = speakadapt.apply(model, profile, dictionary=known)
            for key in keys[3:]:
                words = system.vocabulary.spell(system.search(model, features[key], BEAM).words)
                total += kaldialign.edit_distance(data.text[key].split(), words)["total"]
        return total

    return count


@needs_data
def test_no_conf_file_does_real_harm(errors):
    found = {f"{path.parent.name}/{path.name}": errors(path) for path in CONFS}
    assert {name: n for name, n in found.items() if n >= 1.1 * errors()} == {}, errors()
    assert min(found.values()) < errors()


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("conf/**/*.protocol")), ids=lambda path: path.name
)
def test_protocols_name_methods_and_files_that_exist(path):
    for name in sh(f". '{path}'; echo $methods").stdout.replace("+", " ").split():
        corpora = ["wsj", "rm", "mandarin"] if path.parent.name == "conf" else [path.parent.name]
        has_files = all((ROOT / f"conf/{corpus}/{name}.conf").exists() for corpus in corpora)
        assert name in (*NAMES, "fmllr") or has_files
