"""The cheapest labelling of a sequence in which a change of label has a price (Viterbi)."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

Label = TypeVar("Label")


def cheapest_path(
    costs: Sequence[Mapping[Label, float]], changes: Sequence[float]
) -> tuple[list[Label], float]:
    """Each step has its own labels, and the price of a change from the step before.

    Of equal paths, the one with earlier labels wins.
    """
    totals: dict[Label, float] = {}
    origins: list[dict[Label, Label]] = []
    for step, change in zip(costs, changes, strict=True):
        before, totals, origin = totals, {}, {}
        places = {old: place for place, old in enumerate(before)}
        leaving = {old: total + change for old, total in before.items()}
        best = [min(leaving, key=leaving.__getitem__)] if before else []
        for label, cost in step.items():
            # A label comes from itself, or from the one that is cheapest to leave.
            sources = sorted(
                (old for old in (label, *best) if old in before), key=places.__getitem__
            )
            ways = {old: before[old] + change * (old != label) for old in sources}
            origin[label] = min(ways, key=ways.__getitem__, default=label)
            totals[label] = cost + ways.get(origin[label], 0.0)
        origins.append(origin)
    if not totals:
        return [], 0.0
    path = [last := min(totals, key=totals.__getitem__)]
    for origin in origins[:0:-1]:
        path.append(origin[path[-1]])
    return path[::-1], totals[last]
