"""Options that several tools share."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, TypeVar

import click

from ..adaptation.options import Options, flag_of
from ..kaldi.errors import InputError, located
from .command import Decorator, tool

T = TypeVar("T")


class Real(click.FloatRange):
    """A float range that also refuses NaN and infinity."""

    name = "float"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


class Optional(click.ParamType):  # type: ignore[type-arg]
    """Another type's values, or nothing, which is how a step passes on an option left unset."""

    def __init__(self, kind: Any) -> None:
        self._kind, self.name = kind, kind.name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return None if value == "" else self._kind.convert(value, param, ctx)


POSITIVE = Real(0, min_open=True)
FRACTION = Real(0, 1)


def combine(*decorators: Decorator) -> Decorator:
    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def switch(flag: str, help: str, default: bool = False) -> Decorator:
    return click.option(flag, type=bool, default=default, help=help)


def table(flag: str, help: str) -> Decorator:
    return click.option(flag, default="", show_default=False, metavar="RSPEC", help=help)


def output_table(flag: str, help: str) -> Decorator:
    return click.option(flag, default="", show_default=False, metavar="WSPEC", help=help)


def file(flag: str, help: str, *name: str) -> Decorator:
    return click.option(flag, *name, default="", show_default=False, metavar="FILE", help=help)


def folder(flag: str, help: str) -> Decorator:
    return click.option(flag, default="", show_default=False, metavar="DIR", help=help)


def options_of(settings: type[Options]) -> Decorator:
    """One option for each field of a dataclass. The library checks the values."""
    return combine(
        *(
            click.option(
                flag_of(spec.name),
                *spec.metadata["alias"].split(),
                spec.name,
                default=spec.default,
                type=type(spec.default),
                help=spec.metadata["help"],
                metavar="|".join(spec.metadata["choices"]) or None,
            )
            for spec in settings.options()
        )
    )


def _phone_list(_context: click.Context, _option: click.Parameter, text: str) -> tuple[int, ...]:
    words = text.strip().split(":") if text.strip() else []
    if not all(word.isascii() and word.isdigit() and len(word) < 8 for word in words):
        raise InputError(f"--silence-phones={text}: expected phone numbers such as 1:2:3")
    return tuple(sorted(set(map(int, words))))


def silence_phones(help: str) -> Decorator:
    return click.option(
        "--silence-phones",
        default="",
        show_default=False,
        metavar="1:2:3",
        callback=_phone_list,
        help=help,
    )


def _share(_context: click.Context, option: click.Parameter, text: str) -> tuple[int, int]:
    match = re.fullmatch("([0-9]{1,7})/([0-9]{1,7})", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(
            f"--{option.name}={text}: expected a {option.name} and the number of {option.name}s, "
            "such as 2/4"
        )
    return int(match[1]), int(match[2])


def share(flag: str, help: str) -> Decorator:
    return click.option(flag, default="1/1", metavar="J/N", callback=_share, help=help)


cmd = click.option("--cmd", default="run-jobs", help="run-jobs, run.pl, queue.pl or slurm.pl.")
nj = click.option("--nj", default=1, type=click.IntRange(1), help="The most jobs.")
job = share("--job", "Only the speakers of job J, of N.")
mfcc_config = file("--mfcc-config", "For audio: by default the experiment's conf/mfcc.conf.")
denoise = switch(
    "--denoise",
    "With auto, remove as much noise and reverberation as audio or MFCCs call for.",
    default=True,
)
dictionary = file("--dict", "The speaker dictionary, from build-dict.", "dict_path")
binary = switch("--binary", "Write the model in binary form.", default=True)
word_symbols = file("--word-symbol-table", "words.txt: words are text rather than numbers.")
transformed = click.option(
    "--transformed",
    default="auto",
    type=click.Choice(["auto", "true", "false"]),
    help="Whether the features have had the profiles' transforms already; auto: find out.",
)
profiles = combine(
    table("--profiles", "Adapt the model by these profiles."),
    dictionary,
    table("--utt2spk", "Look profiles up by speaker rather than by utterance."),
    transformed,
)
frames = combine(
    table("--spk2utt", "Work by speaker rather than by utterance."),
    switch("--ali", "Read alignments rather than posteriors."),
    silence_phones("Phones to weight down; no shared parameter will move them."),
    click.option("--silence-weight", default=0.0, type=FRACTION, help="Weight of their frames."),
)


audio_channel = click.option(
    "--channel",
    "audio_channel",
    default=-1,
    type=click.IntRange(-1),
    help="Of audio, counted from 0 as in Kaldi; by default the first, unless it is quiet.",
)

audio = combine(
    switch(
        "--detect-speech",
        "Cut out of audio what both the speech detector and the acoustic model take for no speech.",
        default=True,
    ),
    audio_channel,
)


def fields_of(kind: type[T], values: Mapping[str, Any]) -> T:
    """A dataclass, from the values of the options that have its fields' names."""
    names = (field.name for field in fields(kind))  # type: ignore[arg-type]
    return kind(**{name: values[name] for name in names if name in values})


def read_options(settings: type[Options], words: list[str], name: str) -> dict[str, Any]:
    """The values that a command line's `words` give to the options of a dataclass."""
    reader = tool("", "", options_of(settings), name=name)(lambda: None)
    with located(name):
        return reader.read_options(words)
