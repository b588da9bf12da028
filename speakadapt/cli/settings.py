"""The options of the tools that run a speaker's passes, and the settings that they give."""

import shlex
from typing import Any

import click

from ..adaptation.catalogue import MethodName, method_class
from ..adaptation.methods.imports import imported_files
from ..asr.search.decoder import BEAM, UNLIMITED, Beam
from ..asr.system.system import System, SystemFiles
from ..kaldi.streams import files_named
from ..multipass.conf_files import conf_files
from ..multipass.settings import FmllrStageOptions, Settings, model_methods
from . import options
from .command import log
from .options import read_options


def _optional(flag: str, kind: Any, help: str) -> Any:
    return click.option(
        flag, type=options.Optional(kind), default="", show_default=False, help=help
    )


ACTIVE = click.IntRange(2, UNLIMITED)
system_options = options.combine(
    options.file(
        "--alignment-model", "For plain features; by default final.alimdl if there is one."
    ),
    options.file("--adapt-model", "For estimating transforms; by default final.mdl."),
    options.file("--final-model", "The model that is adapted; by default final.mdl."),
    options.mfcc_config,
)
method_options = options.combine(
    click.option(
        "--method",
        default="auto",
        help="auto, a chain such as fmllr+mllr+map, FILE.py:FUNCTION, or unadapted.",
    ),
    options.dictionary,
    options.folder("--conf-dir", "The method NAME or NAME.VARIANT reads DIR/<that>.conf."),
    click.option("--adapt-opts", default="", help="More options for the last method."),
    click.option(
        "--fmllr-update-type",
        default="full",
        type=click.Choice(["full", "diag", "offset", "none"]),
        help="The transform's form.",
    ),
    click.option("--fmllr-opts", default="", help="In a chain, more options of adapt-fmllr."),
    options.denoise,
)
recogniser_options = options.combine(
    method_options,
    click.option("--beam", default=BEAM.beam, type=options.POSITIVE, help="Pruning beam."),
    click.option("--max-active", default=BEAM.max_active, type=ACTIVE, help="Most states kept."),
    click.option(
        "--min-active", default=BEAM.min_active, type=click.IntRange(0), help="Fewest states kept."
    ),
    click.option(
        "--acoustic-scale",
        default=BEAM.acoustic_scale,
        type=options.POSITIVE,
        help="Weight of the acoustics.",
    ),
    _optional(
        "--first-beam",
        options.POSITIVE,
        "For the passes whose words are only learnt from; "
        "by default --beam, and with auto at most 10.5 once it has adapted.",
    ),
    _optional(
        "--first-max-active",
        ACTIVE,
        "For the same passes; by default --max-active, and with auto at most 1000.",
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
    click.option(
        "--num-threads", default=1, type=click.IntRange(1), help="Utterances to decode at once."
    ),
    options.audio,
    system_options,
)


def _method_options(values: dict[str, Any]) -> dict[int, dict[str, Any]]:
    """For each method of the chain, those of its conf file. The last takes --adapt-opts too."""
    names, files = model_methods(values["method"]), conf_files(values["method"], values["conf_dir"])
    if values["adapt_opts"] and not names:
        log.warning("--adapt-opts has no effect with --method %s", values["method"])
    found = {}
    for place, name in enumerate(names):
        words = [f"--config={files[name]}"] if name in files else []
        words += shlex.split(values["adapt_opts"]) if place + 1 == len(names) else []
        found[place] = read_options(method_class(name), words, f"the method {name}")
    return found


def _option_files(values: dict[str, Any]) -> list[str]:
    """The files that `method_options` name, on which a rerun depends."""
    words = f"{values['adapt_opts']} {values['fmllr_opts']}".replace("=", " ")
    plugins = (MethodName.parse(name).file for name in model_methods(values["method"]))
    return [
        *conf_files(values["method"], values["conf_dir"]).values(),
        *(file for plugin in plugins if plugin for file in imported_files(plugin)),
        *files_named([f"{words} |"]),
    ]


def settings_of(values: dict[str, Any]) -> Settings:
    """From the values of `method_options`, or of all the `recogniser_options`."""
    fmllr = read_options(FmllrStageOptions, shlex.split(values["fmllr_opts"]), "fmllr")
    read: dict[str, Any] = {"method_options": _method_options(values), "fmllr_options": fmllr}
    if "min_active" in values:
        read["beam"] = Beam(**{name: values[name] for name in Beam._fields if name in values})
    else:
        read["beam"] = BEAM
    return options.fields_of(Settings, values | read | {"option_files": _option_files(values)})


def open_system(exp: str, graph: str, lang: str, values: dict[str, Any]) -> System:
    files = values | {"exp": exp, "graph": graph, "lang": lang, "dictionary": values["dict_path"]}
    return System(options.fields_of(SystemFiles, files))
