"""A Kaldi system's parts, opened and checked against each other in this one place."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ...adaptation.adapter import load_models, twin_dictionary
from ...adaptation.formats.adapted import Models
from ...adaptation.formats.dictionary import Dictionary
from ...adaptation.gmm.denoising import Denoising, is_active
from ...kaldi.digest import digest
from ...kaldi.errors import InputError, located
from ...kaldi.fst import read_graph
from ...kaldi.outputs import check_finished
from ...kaldi.streams import read_object
from ...kaldi.text import read_numbers
from ...kaldi.tree import Tree, read_tree
from ...native.version import code_digest
from ..frontend.data_features import SpeakerFeatures
from ..frontend.front_end import FrontEnd
from ..lang.builder import LexiconLang
from ..lang.lang import Lang, LangFolder
from ..lang.lexicons import Pronunciation
from ..lang.ngrams import looks_like_arpa
from ..lang.phones import check_phones
from ..lang.vocabulary import Vocabulary
from ..search.aligner import Aligner, Scales
from ..search.decoder import Search
from ..search.filler import Filler
from ..search.timing import WordTimer
from . import checks
from .denoiser import DenoisingChooser
from .published import downloaded, experiment_folder


@dataclass(frozen=True)
class SystemFiles:
    """A system's folders and files. An empty name means the usual file, or none."""

    exp: str
    graph: str = ""
    lang: str = ""
    dictionary: str = ""
    alignment_model: str = ""  # For the first pass: final.alimdl if there is one.
    adapt_model: str = ""  # For estimating transforms: final.mdl.
    final_model: str = ""  # The one that is adapted: final.mdl.
    mfcc_config: str = ""


def _check_is_graph_folder(path: str) -> None:
    if os.path.isfile(path):
        found = "an ARPA language model" if looks_like_arpa(path) else "a file"
        raise InputError(
            f"{path} is {found}, and not a graph folder: make one with 'speakadapt make-graph "
            "--arpa=FILE <lang-or-lexicon> <model> <graph-dir>'"
        )


class System(Models):
    """The acoustic models, with the feature pipeline and any decoding graph and lang folder."""

    def __init__(
        self,
        paths: SystemFiles,
        scales: Scales | None = None,
        entries: Sequence[Pronunciation] = (),
    ) -> None:
        """Any `entries` take the place of those of the lexicon's file."""
        self._entries = entries
        self.scales = scales or Scales()  # Of its alignments.
        exp = experiment_folder(paths.exp)
        self.paths = paths = replace(paths, exp=exp, lang=downloaded(paths.lang, "dictionary"))
        models = load_models(exp, paths.final_model, paths.adapt_model, paths.alignment_model)
        super().__init__(*models, None, None, ())
        self.front_end = FrontEnd(exp, paths.mfcc_config, self.plain_model)
        self.pipeline = self.front_end.pipeline
        _check_is_graph_folder(paths.graph)
        is_lexicon = bool(entries) or os.path.isfile(paths.lang)
        folders = [path for path in (paths.graph, "" if is_lexicon else paths.lang) if path]
        for folder in folders:
            check_finished(folder)
        if is_lexicon:
            self.silence_phones = self.lang.silence_phones
        check_phones(self.model, exp, *folders)
        if paths.dictionary:
            self.dictionary = Dictionary.load(paths.dictionary, self.model)
            twin = twin_dictionary(paths.dictionary) if self.is_sat else None
            fits = twin and twin.fingerprint.matches(self.plain_model.fingerprint)
            wanted = set(self.dictionary.parts) - {"fmllr"}
            self.plain_dictionary = twin if twin and fits and wanted <= set(twin.parts) else None
        if folders:
            path = f"{folders[0]}/phones/silence.csl"
            self.silence_phones = read_numbers(path)
            with located(path):
                self.model.gaussians_of_phones(self.silence_phones)
        if paths.graph:
            graph = read_object(f"{paths.graph}/HCLG.fst", read_graph)
            checks.check_graph(self.model, graph, paths.graph)
            self.vocabulary = Vocabulary.load(f"{paths.graph}/words.txt")
            self.vocabulary.check_covers(graph)
            self.search = Search(self.model, graph)

    @cached_property
    def tree(self) -> Tree:
        tree = read_object(f"{self.paths.exp}/tree", read_tree)
        checks.check_tree(tree, f"{self.paths.exp}/tree", self.model)
        return tree

    @cached_property
    def lang(self) -> Lang:
        if not self.paths.lang:
            raise InputError("aligning a transcript needs a lang folder or a lexicon: give --lang")
        if self._entries or os.path.isfile(self.paths.lang):
            return LexiconLang.load(self.paths.lang, self.paths.exp, self.model, self._entries)
        return LangFolder(self.paths.lang, self.model)

    @cached_property
    def aligner(self) -> Aligner:
        return Aligner(self.model, self.tree, self.scales)

    @cached_property
    def filler(self) -> Filler:
        return Filler(self.model, self.silence_phones)

    @cached_property
    def word_timer(self) -> WordTimer:
        return WordTimer.load(self.model, self.paths.graph)

    @cached_property
    def denoiser(self) -> DenoisingChooser:
        return DenoisingChooser(self, self.front_end)

    def denoised(
        self, speaker: SpeakerFeatures, chooses: bool, known: Denoising | None = None
    ) -> SpeakerFeatures:
        """Denoise: at a strength estimated from this speech if `chooses`, else as is `known`."""
        denoising = self.denoiser.choose(list(speaker.raw.values()), known) if chooses else known
        if denoising is None or not is_active(denoising):
            return speaker._replace(denoising=denoising)
        return speaker.denoised(self.front_end.suppressor, denoising)

    def signature(self, takes_audio: bool) -> str:
        """A digest of the system and of speakadapt's code, for a rerun. It leaves out the lang."""
        exp, graph = self.paths.exp, self.paths.graph
        facts = [code_digest(), repr(replace(self.pipeline, lda=None)), str(self.silence_phones)]
        facts += [d.identity for d in (self.dictionary, self.plain_dictionary) if d]
        if takes_audio:
            facts.append(repr(self.front_end.conf_files()))
        else:  # Stored features are denoised by their options.
            facts.append(self.front_end.why_not_mfccs() or self.front_end.mfcc.config())
        files = [model.name for model in (self.model, self.adapt_model, self.plain_model)]
        files += [f"{exp}/{name}" for name in ("tree", "final.mat", "lda.mat", "common.mat")]
        if graph:
            files += [f"{graph}/HCLG.fst", f"{graph}/words.txt", *WordTimer.files(graph)]
        return digest(facts, files)
