"""What score.sh calls."""

import click

from ...evaluate import decoding_scores
from .. import options
from ..command import tool

score_step = tool(
    "<data-dir> <graph-dir> <decode-dir>",
    "speakadapt score-step --read-only data/test exp/mono/graph .",
    options.cmd,
    click.option("--scoring-opts", default="", help="For local/score.sh."),
    options.switch("--cer", "Score hyp.txt by characters."),
    click.option("--acoustic-scale", default=0.083333, type=options.POSITIVE, help="Names wer_*."),
    options.switch("--read-only", "Write nothing to <decode-dir>."),
    click.option("--label", default="", help="Ends the line."),
    click.option("--si-dir", default="none"),
)(decoding_scores.score_step)
