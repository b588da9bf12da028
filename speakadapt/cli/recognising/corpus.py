"""speakadapt align."""

from typing import Any

import click

from ...align.search import AlignmentOptions
from ...corpus.writers import FORMATS
from ...experiment.system import System, SystemFiles
from ...jobs.corpus_alignment import CorpusAlignment, CorpusSettings
from ...search.threads import count_cores
from .. import options
from ..command import tool
from .settings import method_options, method_settings, option_files


@tool(
    "<corpus> <lang-or-lexicon> <model> <out-dir>",
    "speakadapt align data/test data/lexicon.txt exp/mono aligned",
)
@click.option(
    "--format",
    "form",
    default="textgrid",
    type=click.Choice(list(FORMATS), case_sensitive=False),
    help="Of each recording's output.",
)
@click.option(
    "--speaker-characters",
    default=0,
    type=click.IntRange(0),
    help="A file's speaker is so many first characters of its name; 0 makes it the file's folder.",
)
@options.switch("--strict", "Follow the transcript exactly: skip no word, and leave no speech out.")
@options.share("--shard", "Align share J of N of the speakers. All N may run at once.")
@click.option("--num-threads", default=0, type=click.IntRange(0), help="0 uses every core.")
@click.option("--beam", default=10.0, type=options.POSITIVE, help="It widens where it must.")
@click.option("--boost-silence", default=1.0, type=options.POSITIVE, help="As in Kaldi.")
@options.channel
@options.mfcc_config
@method_options
def align(corpus: str, lang_or_lexicon: str, model: str, out_dir: str, **values: Any) -> None:
    """Align recordings with their transcripts, adapting to each speaker, and write TextGrids.

    <corpus> has a folder for each speaker, with a .lab, .txt, .TextGrid, .srt or .vtt file beside
    each recording. It may also be flat, one recording, or a Kaldi data folder. <model> is an
    experiment folder, or a model of the Montreal Forced Aligner.
    """
    files = SystemFiles(
        model, "", lang_or_lexicon, values["dict_path"], mfcc_config=values["mfcc_config"]
    )
    system, method = System(files), method_settings(values)
    threads, beam = values["num_threads"] or count_cores(), values["beam"]
    search = AlignmentOptions(beam, 4 * beam, values["boost_silence"], num_threads=threads)
    settings = CorpusSettings(
        FORMATS[values["form"]],
        values["speaker_characters"],
        values["channel"],
        search.following(values["strict"]),
        [repr(method)],
        option_files(values),
    )
    work = CorpusAlignment(system, method.learner(system), corpus, out_dir, settings)
    work.run(values["shard"])
    if work.failures:
        raise click.exceptions.Exit(1)


align.takes_late_options = True
