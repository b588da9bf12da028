"""show-adapt."""

import os

import click

from ...acoustic.model import Model
from ...evaluate.description import Description
from ...evaluate.drawing import bar_charts, can_draw
from ...formats.dictionary import Dictionary
from ...kaldi.errors import InputError
from ...kaldi.streams import write_file
from ...lang.phones import phone_names
from .. import options
from ..command import log, tool

_MOST_PANELS = 24


@tool("<file-or-rspec>", "show-adapt --model=exp/mono/final.mdl --dict=dict profiles.ark")
@options.file("--model", "The profiles' model: say what share of it moved, and which phones most.")
@options.file("--dict", "The profiles' dictionary: name the speakers and atoms that were chosen.")
@options.file("--phones", "phones.txt; by default the one beside the model or its graph.")
@click.option("--top", default=10, type=click.IntRange(0), help="The length of a list; 0 for all.")
@options.file("--plot", "Draw those lists in this PNG file.")
def show_adapt(
    file_or_rspec: str, model: str, phones: str, top: int, plot: str, **paths: str
) -> None:
    """Describe statistics, profiles, a dictionary or a model."""
    loaded = Model.load(model) if model else None
    dictionary = Dictionary.load(paths["dict"], loaded) if paths["dict"] else None
    description = Description(loaded, dictionary, phone_names(phones, os.path.dirname(model)), top)
    for line in description.of(file_or_rspec):
        print(line)
    if plot and not description.rankings:
        raise InputError("there is nothing to plot: give a dictionary, or profiles with --model")
    if plot:
        if not can_draw(plot):
            raise click.exceptions.Exit(1)
        panels = list(description.rankings.items())
        if len(panels) > _MOST_PANELS:
            log.warning("%s has only the first %d of %d lists", plot, _MOST_PANELS, len(panels))
        write_file(plot, bar_charts(dict(panels[:_MOST_PANELS])))
