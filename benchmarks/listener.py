"""What --known and --doubts give. The listener is simulated, from the reference.

It names up to 3 s of each speaker, and then five times answers the first doubt with the name of
whoever talks most in it.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from common import capture, print_table, run
from corpora import consultations, errors, kept, phones, real_audio

from pembtools import Errors, Turn, format_rttm, read_rttm
from pembtools.timeline import covered_time, regions_alone, regions_by_speaker, talk_time
from pembtools.turns.known import Known

ANSWERS, SHORTEST, LONGEST = 5, 0.5, 3.0


def introductions(truth: list[Turn]) -> list[Turn]:
    """The middle of each person's longest stretch alone."""
    turns = []
    for name, alone in regions_alone(truth, SHORTEST).items():
        if alone:
            start, end = max(alone, key=lambda region: region[1] - region[0])
            spare = max(end - start - LONGEST, 0) / 2
            turns.append(Turn(round(start + spare, 3), round(end - spare, 3), name))
    return turns


def answer(truth: list[Turn], doubt: Turn) -> list[Turn]:
    """None where nobody talks."""
    names, seconds = talk_time(truth, np.r_[doubt.start], np.r_[doubt.end])
    return [Turn(*doubt[:2], names[seconds.argmax()])] if seconds.any() else []


def write(path: Path, recordings: Mapping[str, list[Turn]]) -> Path:
    path.write_text("".join(format_rttm(*own) for own in recordings.items()))
    return path


def overruled(known: list[Turn], found: list[Turn]) -> int:
    regions = regions_by_speaker(found)
    kept = (covered_time(regions.get(t.speaker, []), np.r_[t.start], np.r_[t.end]) for t in known)
    return sum(own[0] < t.end - t.start - 0.002 for own, t in zip(kept, known, strict=True))


def listen(folder: Path) -> list[object]:
    truth = read_rttm(folder / "ref.rttm")
    first = capture(folder / "first.rttm", "pemb-ahc", "--dir", folder)
    chain = "pemb-resegment", "--dir", folder, "--start", first
    plain = read_rttm(before := capture(folder / "before.rttm", *chain))
    known = {name: introductions(truth[name]) for name in plain}
    asked: dict[str, set[tuple[float, float]]] = {name: set() for name in known}
    results, doubts = [folder / f"after-{n}.rttm" for n in range(ANSWERS + 1)], folder / "doubts"
    for result in results:
        run(*chain, "--known", write(folder / "known", known), "--doubts", doubts, out=result)
        for name, own in read_rttm(doubts).items() if result != results[-1] else ():
            for doubt in [doubt for doubt in own if doubt[:2] not in asked[name]][:1]:
                asked[name].add(doubt[:2])
                known[name] += answer(truth[name], doubt)
    found, pasted = read_rttm(results[-1]), {}
    for name, turns in plain.items():
        names = (certain := Known(known[name])).names_for(turns) if known[name] else {}
        renamed = [turn._replace(speaker=names.get(turn.speaker, turn.speaker)) for turn in turns]
        pasted[name] = certain.over(renamed) if known[name] else turns
    rttms = before, results[0], results[-1], write(folder / "pasted.rttm", pasted)
    totals = [sum(errors([(folder, rttm)]).values(), Errors()) for rttm in rttms]
    none, named, answered, alone = (own.percentages()["confusion"] for own in totals)
    counts = f"{totals[0].right_counts}, then {totals[2].right_counts} of {totals[0].recordings}"
    lost = sum(overruled(known[name], found[name]) for name in known)
    return [none, named, answered, answered / none, alone, counts, lost]


def main() -> None:
    sets = {"Real audio": real_audio(), "`long`": consultations(), "`phones`": phones()}
    rows = (
        [f"{name}, {title}", *listen(kept(data, system))]
        for title, system in (("`--best`", "best"), ("built in", "builtin"))
        for name, data in sets.items()
    )
    steps = "before", "named", "and five answers", "ratio", "those turns pasted in"
    print_table(["Confusion", *steps, "count right", "overruled"], rows)


if __name__ == "__main__":
    main()
