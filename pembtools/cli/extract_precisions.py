"""pemb-extract-precisions"""

import logging
from pathlib import Path

import click

from pembtools.cli import options
from pembtools.cli.command import command

log = logging.getLogger(__name__)


@command("pemb-extract-precisions", "pemb-extract-precisions ark:stats.ark ark:prec.ark")
@click.argument("stats", metavar="STATS-RSPEC")
@click.argument("precisions", metavar="PREC-WSPEC")
@options.work_dir
def main(
    stats: str, precisions: str, folder: Path, model: Path | None, segments: str | None
) -> None:
    """Estimate how far each x-vector can be trusted."""
    from pembtools.backend.precisions.net import UNTRAINED_RATIO
    from pembtools.formats.kaldi.table_reader import read_batches
    from pembtools.formats.kaldi.table_writer import write_table
    from pembtools.formats.own.stats_table import read_stats
    from pembtools.formats.own.work_dir import WorkDir
    from pembtools.runtime.progress import counted

    work = WorkDir(folder, model, segments)
    net, count = work.model.net, 0
    if net is None:
        untrained = UNTRAINED_RATIO * work.model.within
        batches = ((keys, [untrained] * len(keys)) for keys, _ in read_batches(stats))
    else:
        inputs = read_stats(stats, net.layout, work, net)
        batches = ((keys, list(net(rows, durations))) for keys, rows, durations in inputs)
    if not work.model.has_trained_net:
        log.info("the model has no trained precision net, so these are the untrained b >> w")
    with write_table(precisions) as write:
        for keys, rows in batches:
            write(keys, rows)
            count += len(keys)
    log.info("wrote %s", counted(count, "precision"))
