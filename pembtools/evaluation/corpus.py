"""Scoring many recordings."""

import logging
from collections.abc import Mapping, Sequence

from pembtools.evaluation.error_rates import Errors, score
from pembtools.timeline import Region, Turn

log = logging.getLogger(__name__)


def score_corpus(
    reference: Mapping[str, Sequence[Turn]],
    system: Mapping[str, Sequence[Turn]],
    uem: Mapping[str, Sequence[Region]] | None = None,
    collar: float = 0.0,
    ignore_overlaps: bool = False,
) -> dict[str, Errors]:
    """The recordings of the UEM, or without one, those of the reference."""
    scored = reference.keys() if uem is None else uem.keys()
    for name in sorted((reference.keys() | system.keys()) - scored):
        log.warning("%s is not in the %s, and is not scored", name, "UEM" if uem else "reference")
    errors = {}
    for name in sorted(scored):
        if name in reference and name not in system:
            log.warning("the system has no turns for %s, so all of it is missed", name)
        if name in reference or name in system:
            errors[name] = score(
                reference.get(name, []),
                system.get(name, []),
                uem=None if uem is None else uem[name],
                collar=collar,
                ignore_overlaps=ignore_overlaps,
            )
    return errors


def figures(errors: Errors) -> dict[str, float]:
    """What `pemb-score` prints."""
    return errors.percentages() | {
        "ref_speakers": errors.speakers,
        "sys_speakers": errors.system_speakers,
        "count_error": errors.count_error,
        "count_right": errors.count_right,
    }


def format_table(rows: Sequence[tuple[str, Errors]], with_counts: bool) -> str:
    columns = figures if with_counts else Errors.percentages
    table = [["recording", "DER", "JER", *list(columns(Errors()))[2:]]]
    for name, errors in rows:
        values = columns(errors).values()
        table.append([name, *(f"{v:.2f}" if isinstance(v, float) else str(v) for v in values)])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "".join(
        "  ".join([name.ljust(widths[0]), *map(str.rjust, values, widths[1:])]) + "\n"
        for name, *values in table
    )
