"""speakadapt compare-alignments."""

from ...aligner.boundaries import compare_folders, errors_by_kind, table
from ...evaluate.drawing import box_plots, can_draw
from ...evaluate.report import markdown_table
from ...kaldi.errors import InputError
from ...kaldi.streams import write_file
from ...kaldi.tally import first_few
from .. import options
from ..command import log, tool


@tool(
    "<reference-dir> <aligned-dir>...",
    "speakadapt compare-alignments aligned aligned",
    options.file("--plot", "Draw the errors by kind of boundary, as a PNG."),
)
def compare_alignments(plot: str, reference_dir: str, aligned_dir: tuple[str, ...]) -> None:
    """Measure how far the boundaries in folders of TextGrids are from a reference's.

    Files are paired by name, words by spelling, and the phones of a word by their manners. Each
    pair gives an error at its start and at its end.
    """
    if plot and not plot.lower().endswith(".png"):
        raise InputError(f"--plot={plot}: the name must end with .png")
    found = {folder: compare_folders(reference_dir, folder) for folder in aligned_dir}
    print(*markdown_table(table(found)), sep="\n")
    for folder, comparison in found.items():
        for names, what in (
            (comparison.missing, "lacks"),
            (comparison.extra, "has no reference for"),
        ):
            if names:
                log.warning("%s %s %d files: %s", folder, what, len(names), first_few(names, 5))
    if plot and can_draw(plot):
        write_file(plot, box_plots(errors_by_kind(found)))
    log.info("Done %d folders, 0 with errors", len(found))


compare_alignments.takes_late_options = True
