"""A lang, graph, alignment or decoding folder is whole, or else refused."""

import json
import os
import shutil
from pathlib import Path

import pytest

from speakadapt.adaptation.gmm.model import Model
from speakadapt.adaptation.methods.imports import imported_files
from speakadapt.asr.lang.builder import LexiconLang
from speakadapt.asr.lang.ngrams import estimate_ngrams, grammar_graph, read_arpa
from speakadapt.asr.lang.vocabulary import Vocabulary
from speakadapt.kaldi.errors import InputError
from speakadapt.kaldi.fst import encode_graph
from speakadapt.kaldi.mfa import mfcc_options
from speakadapt.kaldi.outputs import check_finished
from tests.support import STEPS, attempt, contents, fails, sh

MAKE_LANG = "speakadapt make-lang --model=exp/mono {} {}"


def snapshot(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_a_language_model_is_never_left_beside_other_words(work):
    sh(MAKE_LANG.format("data/lexicon.txt", "lang") + "; (cat data/lexicon.txt; echo aa a) >more")
    numbers = Vocabulary.load("lang/words.txt").numbers
    grammar = grammar_graph(estimate_ngrams([[numbers["ab"], numbers["cat"]]]), numbers["#0"])
    Path("lang/G.fst").write_bytes(encode_graph(grammar))
    before = snapshot("lang")
    fails(MAKE_LANG.format("more", "lang"), "lang/G.fst", "would change")
    sh(MAKE_LANG.format("data/lexicon.txt", "lang") + "; speakadapt make-graph lang exp/mono graph")
    assert snapshot("lang") == before
    sh(MAKE_LANG.format("more", "other") + "; cp lang/G.fst other")
    fails("speakadapt make-graph other exp/mono graph", "G.fst was made for other words")


def test_a_folder_of_another_kind_is_refused(work):
    sh("mkdir mine; echo mine >mine/words.txt; echo ab >sentences; cp -rL exp/mono copy")
    for folder, cause in (("copy/graph", "HCLG.fst"), ("copy", "final.mdl"), ("mine", "words.txt")):
        before = snapshot(folder)
        fails(MAKE_LANG.format("data/lexicon.txt", folder), cause)
        assert snapshot(folder) == before
    fails("speakadapt make-graph --sentences=sentences data/lang exp/mono copy", "final.mdl")


def test_a_write_that_fails_leaves_the_old_folder(work):
    graph = "speakadapt make-graph --sentences=sentences lang exp/mono graph"
    sh(f"echo ab cat >sentences; {MAKE_LANG.format('data/lexicon.txt', 'lang')}; {graph}")
    sh("(cat data/lexicon.txt; for n in {1..99}; do echo aa$n a b a; done) >more")
    before = snapshot("lang"), snapshot("graph")
    assert attempt("ulimit -f 4; " + MAKE_LANG.format("more", "lang")).returncode
    assert attempt(f"cut -d ' ' -f 2- data/train/text >sentences; ulimit -f 2; {graph}").returncode
    assert (snapshot("lang"), snapshot("graph")) == before


def test_a_folder_that_was_stopped_while_its_files_moved_is_refused(work, monkeypatch):
    lang = LexiconLang.load("data/lexicon.txt", "exp/mono", Model.load("exp/mono/final.mdl"))
    lang.write("lang")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(shutil, "move", lambda *_: 1 / 0)
        lang.write("lang")
    fails(f"'{STEPS}/align.sh' data/test lang exp/mono ali", "lang is unfinished")
    lang.write("lang")
    check_finished("lang")


def test_a_step_that_is_stopped_while_its_files_move_leaves_a_folder_that_is_refused(work):
    align = f"'{STEPS}/align_adapted.sh' --nj 1 {{}} data/test data/lang exp/mono ali"
    sh("mkdir ali exp/mono/conf; touch ali/conf exp/mono/conf/mfcc.conf")  # It cannot move in.
    assert attempt(align.format("")).returncode and os.path.exists("ali/ali.1.gz")
    fails(align.format("--stage 4"), "ali is unfinished")
    fails(f"'{STEPS}/build_dict.sh' --ali-dir ali data/test data/lang exp/mono d", "unfinished")
    fails(f"'{STEPS}/score.sh' data/test exp/mono/graph ali", "unfinished")
    sh("rm ali/conf; " + align.format("") + "; " + align.format("--stage 4"))
    assert contents("ali/final.mdl") == contents("exp/mono/final.mdl")


PLUGIN = """import os, sys, speakadapt
print("loading")
def method(model, stats):
    import helper
    print("noise"); os.system("echo noise")
    helper.act()
    return speakadapt.make_profile(model, 0 * model.deviations)
"""


def test_a_plugin_cannot_spoil_the_output_and_its_imports_count(work):
    sh("mkdir -p own/deep; touch own/deep/{__init__,part}.py own/unused.py")
    Path("own/plugin.py").write_text(PLUGIN)
    Path("own/helper.py").write_text("from deep import part\ndef act(): pass\n")
    names = [Path(path).name for path in imported_files("own/plugin.py")]
    assert names == ["plugin.py", "helper.py", "__init__.py", "part.py"]
    options = "--method=own/plugin.py:method"
    done = sh(f"recognise-adapted {options} exp/mono exp/mono/graph data/test ark,t:-")
    assert "noise" in done.stderr and not {"noise", "loading"} & set(done.stdout.split())
    decode = (
        f"'{STEPS}/decode_adapted.sh' --use-kaldi false --nj 1 {options} --srcdir exp/mono "
        "exp/mono/graph data/test d"
    )
    sh(decode)
    Path("own/helper.py").write_text("import sys\ndef act(): sys.exit()\n")
    fails(decode, "plugin.py, line 6", "SystemExit")


def test_an_arpa_file_is_read_from_its_data_on(scratch):
    preamble = "Beginning of data mark: \\data\\\n\\1-grams:\np_1 wd_1 bo_wt_1\n\\end\\\n"
    Path("lm").write_text(f"{preamble}\\data\\\nngram 1=2\n\\1-grams:\n-1 a\n-2 </s>\n\\end\\\n")
    assert read_arpa("lm", Vocabulary({"a": 1}, "words")) == {(1,): (-1, 0), (-2,): (-2, 0)}
    Path("lm").write_text(preamble)
    with pytest.raises(InputError, match="ARPA"):
        read_arpa("lm", Vocabulary({"a": 1}, "words"))


def test_a_capital_at_the_start_is_that_of_a_sentence():
    vocabulary = Vocabulary({"US": 1, "us": 2}, "words")
    assert vocabulary.recase("Us") == vocabulary.find("Us") == "us"


def test_settings_that_a_published_model_omits_are_mfas(work):
    assert "--snip-edges=false" in mfcc_options({})
    model, graphs = Model.load("exp/mono/final.mdl"), []
    sh("cp -rL exp/mono copy; cp data/lang/phones.txt copy")
    for value in (2.5, 1, 0.5):
        Path("copy/meta.json").write_text(json.dumps({"final_silence_correction": value}))
        graphs.append(dict(LexiconLang.load("data/lexicon.txt", "copy", model).files_of_folder()))
    assert graphs[0]["L.fst"] == graphs[1]["L.fst"] != graphs[2]["L.fst"]
