"""pemb-score"""

import json
import logging

import click

from pembtools.cli import options
from pembtools.cli.command import command

log = logging.getLogger(__name__)


@command("pemb-score", "pemb-score --collar 0.25 --uem all.uem ref.rttm out.rttm")
@click.argument("reference", metavar="REF.rttm")
@click.argument("system", metavar="SYS.rttm")
@options.uem
@click.option(
    "--collar",
    type=options.NON_NEGATIVE,
    default=0.0,
    help="Seconds left out on each side of a reference boundary.",
)
@click.option(
    "--extent",
    type=click.Choice(["joint", "reference"]),
    help="With no UEM, score the span of both sides, as dscore does, or of the reference, as "
    "md-eval.pl does.  [default: joint]",
)
@options.switch("--ignore-overlaps", help="Leave out where reference speakers overlap.")
@options.switch("--counts", help="Add the speaker counts to the table. JSON always has them.")
@options.switch("--json", "as_json", help="Print JSON, not a table.")
def main(
    reference: str,
    system: str,
    uem: str | None,
    collar: float,
    extent: str | None,
    ignore_overlaps: bool,
    counts: bool,
    as_json: bool,
) -> None:
    """Print DER, its three parts, JER and the speaker counts, per recording and overall.

    count_error is the mean number of speakers too many or too few. A count is right if it is not
    above the reference's, nor below the number who talk alone for 2 s. Rates are in percent.
    """
    from pembtools.errors import InputError
    from pembtools.evaluation.corpus import figures, format_table, score_corpus
    from pembtools.evaluation.error_rates import Errors
    from pembtools.formats.times.regions import read_uem
    from pembtools.formats.times.rttm import read_rttm
    from pembtools.runtime.standard_streams import whole_stdout

    if uem:
        options.refuse("--uem", extent=extent)
    truth, regions = read_rttm(reference), read_uem(uem) if uem else None
    if not truth:
        raise InputError(f"{reference}: has no turns")
    if regions is not None and not regions.keys() & truth.keys():
        raise InputError(f"{uem}: lists no recording of {reference}")
    if extent == "reference":
        regions = {key: [(own[0].start, max(t.end for t in own))] for key, own in truth.items()}
    errors = score_corpus(truth, read_rttm(system), regions, collar, ignore_overlaps)
    overall = sum(errors.values(), Errors())
    with whole_stdout() as out:
        if as_json:
            recordings = {name: figures(own) for name, own in errors.items()}
            result = {"overall": figures(overall), "recordings": recordings}
            print(json.dumps(result, indent=2, ensure_ascii=False), file=out)
        else:
            out.write(format_table([*errors.items(), ("overall", overall)], counts))
    log.info(
        "the number of speakers is right in %d of %d recordings, and off by %.2f on average",
        *(overall.right_counts, overall.recordings, overall.count_error),
    )
