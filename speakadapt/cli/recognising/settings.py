"""The options of the tools that run a speaker's passes, and the recogniser that they describe."""

import os
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import click

from ...acoustic.accumulate import Silence
from ...auto.catalogue import NAMES, method_class
from ...auto.method import Auto
from ...kaldi.errors import InputError, located
from ...kaldi.streams import read_object
from ...methods.base import Method
from ...methods.fmllr import Fmllr
from ...recognise.adapted import Learner
from ...recognise.auto import AutoLearner
from ...recognise.chain import Chain, TransformStage
from ...recognise.speaker import BEAM, LATTICE_BEAM, Recogniser, narrowed
from ...recognise.step_outputs import transforms_for
from ...recognise.system import Paths, System
from ...search.decoder import UNLIMITED, Beam
from ...search.timing import read_align_lexicon
from .. import options
from ..command import Tool, log
from ..main import load
from ..workers import in_order


def _optional(flag: str, kind: Any, help: str) -> Any:
    return click.option(
        flag, type=options.Optional(kind), default="", show_default=False, help=help
    )


_ACTIVE = click.IntRange(2, UNLIMITED)
system_options = options.combine(
    options.file(
        "--alignment-model", "For plain features; by default final.alimdl if there is one."
    ),
    options.file("--adapt-model", "For estimating transforms; by default final.mdl."),
    options.file("--final-model", "The model that is adapted; by default final.mdl."),
    options.mfcc_config,
)
recogniser_options = options.combine(
    click.option(
        "--method", default="auto", help="auto, a chain such as fmllr+mllr+map, or unadapted."
    ),
    options.dictionary,
    click.option("--beam", default=BEAM.beam, type=options.POSITIVE, help="Pruning beam."),
    click.option("--max-active", default=BEAM.max_active, type=_ACTIVE, help="Most states kept."),
    click.option(
        "--min-active", default=BEAM.min_active, type=click.IntRange(0), help="Fewest states kept."
    ),
    click.option(
        "--acoustic-scale",
        "--acwt",
        "acoustic_scale",
        default=BEAM.acoustic_scale,
        type=options.POSITIVE,
        help="Weight of the acoustics.",
    ),
    _optional("--first-beam", options.POSITIVE, "For the first pass; by default --beam."),
    _optional(
        "--first-max-active",
        _ACTIVE,
        "For the first pass; by default 2000, or --max-active if that is less.",
    ),
    _optional(
        "--passes", click.IntRange(0), "The most passes after the first; 6 for auto, else 1."
    ),
    click.option(
        "--iters", default=1, type=click.IntRange(1), help="EM iterations on each pass's labels."
    ),
    click.option(
        "--drop-words",
        default=0.0,
        type=options.FRACTION,
        help="The share of a pass's words not to learn from.",
    ),
    _optional(
        "--silence-weight", options.FRACTION, "Weight of silence's frames; 1 for auto, else 0."
    ),
    options.folder("--conf-dir", "The method NAME or NAME.VARIANT reads DIR/<that>.conf."),
    click.option("--adapt-opts", default="", help="More options for the last method."),
    click.option(
        "--fmllr-update-type",
        default="full",
        type=click.Choice(["full", "diag", "offset", "none"]),
        help="The transform's form.",
    ),
    click.option("--fmllr-opts", default="", help="In a chain, more options of adapt-fmllr."),
    click.option(
        "--num-threads", default=1, type=click.IntRange(1), help="Utterances to decode at once."
    ),
    system_options,
)


def _parse(name: str, words: list[str], honoured: Iterable[str]) -> dict[str, Any]:
    """Options as the tool `name` takes them. Those that only that tool could honour are refused."""
    command = load(name)
    assert isinstance(command, Tool)
    with located(name):
        values = command.read_options(words)
        if odd := values.keys() - set(honoured):
            raise InputError(f"--{min(odd).replace('_', '-')} has no effect here")
    return values


@dataclass(frozen=True)
class Settings:
    method: str
    dict_path: str
    beam: float
    max_active: int
    min_active: int
    acoustic_scale: float
    first_beam: float | None
    first_max_active: int | None
    passes: int | None
    iters: int
    drop_words: float
    silence_weight: float | None
    conf_dir: str
    adapt_opts: str
    fmllr_update_type: str
    fmllr_opts: str
    num_threads: int
    alignment_model: str
    adapt_model: str
    final_model: str
    mfcc_config: str
    has_transforms: bool = False  # Whether a SAT system's speakers come with theirs.

    @classmethod
    def take(cls, values: dict[str, Any]) -> "Settings":
        """Remove these options from all of a tool's."""
        return cls(**{field.name: values.pop(field.name) for field in fields(cls)[:-1]})

    def open(
        self, exp: str, graph: str, lang: str = "", lattice_beam: float = LATTICE_BEAM
    ) -> Recogniser:
        models = (self.alignment_model, self.adapt_model, self.final_model)
        system = System(Paths(exp, graph, lang, self.dict_path, *models, self.mfcc_config))
        beam = Beam(self.beam, self.max_active, self.min_active, self.acoustic_scale)
        first = beam._replace(
            beam=self.first_beam or self.beam,
            max_active=self.first_max_active or narrowed(beam).max_active,
        )
        lexicon = (
            read_align_lexicon(f"{graph}/phones/align_lexicon.int") if self.drop_words else None
        )
        each = partial(in_order, threads=self.num_threads)
        return Recogniser(
            system, self._learner(system), beam, first, lattice_beam, self.drop_words, lexicon, each
        )

    @property
    def _names(self) -> list[str]:
        return [] if self.method == "unadapted" else self.method.replace("+", " ").split()

    def conf_files(self) -> dict[str, str]:
        """By method. A variant must have one."""
        if self.conf_dir and not os.path.isdir(self.conf_dir):
            raise InputError(f"no such folder: {self.conf_dir}")
        paths = {name: f"{self.conf_dir or '<conf-dir>'}/{name}.conf" for name in self._names}
        return {name: path for name, path in paths.items() if "." in name or os.path.isfile(path)}

    def _method(self, system: System, name: str, more: str) -> Method:
        stem = name.partition(".")[0]
        if stem not in NAMES:
            cause = "fmllr must come first" if stem == "fmllr" else f"no method named {stem}"
            raise InputError(f"--method {self.method}: {cause}")
        kind, config = method_class(stem), self.conf_files().get(name)
        words = (
            ["--unsupervised"] * (kind is Auto)
            + [f"--config={config}"] * bool(config)
            + shlex.split(more)
        )
        method = kind(**_parse(f"adapt-{stem}", words, (field.name for field in kind.options())))
        if method.needs() and system.dictionary is None:
            raise InputError(
                f"the method {name} needs a dictionary: give --dict-dir or --dict, from "
                "build_dict.sh"
            )
        if advice := method.check(system.dictionary):
            log.warning("%s", advice)
        return method

    def _learner(self, system: System) -> Learner:
        names = self._names
        if not names and self.method != "unadapted":
            raise InputError("--method is empty")
        with_fmllr = bool(names) and (
            names[0] == "fmllr" or (system.is_sat and not self.has_transforms)
        )
        is_auto = [name.partition(".")[0] for name in names] == ["auto"]
        names = names[1:] if names[:1] == ["fmllr"] else names
        methods = tuple(
            self._method(system, name, self.adapt_opts if n + 1 == len(names) else "")
            for n, name in enumerate(names)
        )
        idle = {
            "--adapt-opts": self.adapt_opts and not methods,
            "--fmllr-opts": self.fmllr_opts and (is_auto or not with_fmllr),
            "--fmllr-update-type": self.fmllr_update_type != "full" and not (is_auto or with_fmllr),
            "--silence-weight": self.silence_weight is not None and not self._names,
            "--drop-words": self.drop_words and not self._names,
            "--iters": self.iters > 1 and not self._names,
        }
        for flag in (flag for flag, holds in idle.items() if holds):
            log.warning("%s has no effect with --method %s", flag, self.method)
        if is_auto and isinstance(method := methods[0], Auto):
            weight = 1.0 if self.silence_weight is None else self.silence_weight
            passes = AutoLearner.passes if self.passes is None else self.passes
            return AutoLearner(system, method, weight, self.fmllr_update_type, self.iters, passes)
        silence = Silence(system.silence_phones, self.silence_weight or 0.0)
        stage = self._transform_stage(system, silence) if with_fmllr else None
        rounds = 1 if self.passes is None else self.passes
        return Chain(system, methods, silence, stage, self.iters, rounds)

    def _transform_stage(self, system: System, silence: Silence) -> TransformStage:
        own = ("iters", "silence_weight", "default_transform")
        words = [f"--fmllr-update-type={self.fmllr_update_type}", *shlex.split(self.fmllr_opts)]
        values = _parse("adapt-fmllr", words, [*own, *(field.name for field in Fmllr.options())])
        iters, weight, path = (values.pop(name, None) for name in own)
        common = f"{system.paths.exp}/common.mat"
        path = path or (common if os.path.exists(common) else "")
        default = read_object(path, transforms_for(system.model)) if path else None
        silence = silence if weight is None else Silence(silence.phones, weight)
        return TransformStage(Fmllr(**values), silence, default, iters)
