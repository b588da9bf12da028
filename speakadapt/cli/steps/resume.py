"""speakadapt resume: a step's stage, run through its --cmd as far as it is not done."""

import click

from ...jobs.digest import files_named
from ...jobs.resume import run_missing
from ...kaldi.tables import read_script
from .. import options
from ..command import log, tool


@tool("<job>...", "speakadapt resume --makes=hi.JOB JOB=1:2 log/hi.JOB.log echo hi '>' hi.JOB")
@click.option(
    "--cmd", default="run-jobs", help="run-jobs, run.pl, queue.pl or slurm.pl, with options."
)
@click.option("--reads", multiple=True, metavar="FILE", help="The work depends on this file.")
@click.option(
    "--reads-entries",
    multiple=True,
    metavar="SCP",
    help="It depends on this script and all that it names.",
)
@options.switch("--reads-arguments", "It depends on the files and tables that its words name.")
@click.option("--makes", multiple=True, metavar="FILE", help="Each job leaves this file.")
@click.option(
    "--publishes", multiple=True, metavar="DIR", help="The jobs write its files to DIR/.new/JOB."
)
@click.option("--replaces", default="", help="Those files' first names, such as 'ali trans'.")
@options.switch("--unfinished", "Mark those folders so, until the step has written the rest.")
def resume(
    cmd: str,
    reads: tuple[str, ...],
    reads_entries: tuple[str, ...],
    reads_arguments: bool,
    makes: tuple[str, ...],
    publishes: tuple[str, ...],
    replaces: str,
    unfinished: bool,
    job: tuple[str, ...],
) -> None:
    """Run the jobs that are not done with these words, these files and this speakadapt.

    <job> is as for run-jobs, but its words reach the programs as they are, except | && > and ;.
    """
    for script in reads_entries:
        reads += (script, *files_named(read_script(script).values()))
    families = replaces.split()
    count = run_missing(cmd, reads, makes, job, publishes, families, reads_arguments, unfinished)
    log.debug("Done %d jobs, 0 with errors", count)


resume.takes_command = True
