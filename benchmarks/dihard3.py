"""DIHARD III against VBx: trained and tuned on one fold and scored on the other, both ways.

python benchmarks/dihard3.py [--paper] [--plot docs/reliability.png]
"""

import argparse
from pathlib import Path

import numpy as np
from common import EXP, capture, print_table
from corpora import der, errors, xvector_set
from reliability import calibration_error, plot_reliability, turn_outcomes
from systems import SETTINGS, SYSTEMS, Systems

from pembtools import Errors, Turn, format_rttm, read_rttm
from pembtools.timeline import intersect, merge_regions, regions_by_speaker

Pairs = list[tuple[Path, Path]]

FOLDS = {fold: xvector_set("dihard3", fold) for fold in "ab"}
SCORED_BY = {
    FOLDS[scored]: Systems(own / "final.pemb", own, own, EXP / f"trained-on-{fold}", "raw")
    for (fold, own), scored in zip(FOLDS.items(), "ba", strict=True)
}


def outputs(system: str, setting: str) -> Pairs:
    pairs = [(fold, own.rttm(system, setting, fold)) for fold, own in SCORED_BY.items()]
    return sorted((fold, rttm) for fold, rttm in pairs if rttm)


def resegmented(name: str, system: str, start: str, tuned: bool, *options: object) -> Pairs:
    pairs = []
    for fold, rttm in outputs(system, start):
        own = SCORED_BY[fold]
        model = own.tuned(system, "chain") if tuned else own.model(system)
        words = "--model", model, "--start", rttm, *options, *own.inputs(system, fold)
        pairs.append((fold, capture(own.out / f"{name}.rttm", "pemb-resegment", *words)))
    return pairs


def true_overlaps() -> Path:
    """Where two reference speakers talk: what a perfect overlap detector would give."""
    lines = []
    for fold in FOLDS.values():
        for name, turns in read_rttm(fold / "ref.rttm").items():
            own = list(regions_by_speaker(turns).values())
            both = [part for i, a in enumerate(own) for b in own[:i] for part in intersect(a, b)]
            lines.append(format_rttm(name, [Turn(*span, "two") for span in merge_regions(both)]))
    (EXP / "overlaps.rttm").write_text("".join(lines))
    return EXP / "overlaps.rttm"


def difference(ours: Pairs, theirs: Pairs) -> str:
    """Ours minus theirs, with a 95% bootstrap interval over recordings."""
    first, second = errors(ours), errors(theirs)
    speech = np.array([first[name].speech for name in first])
    gaps = speech * [first[name].der - second[name].der for name in first]
    draws = np.random.default_rng(0).integers(len(speech), size=(10_000, len(speech)))
    low, high = np.percentile(gaps[draws].sum(1) / speech[draws].sum(1), [2.5, 97.5])
    return f"{gaps.sum() / speech.sum():+.2f} ({low:+.2f}, {high:+.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paper", action="store_true", help="also print the paper's table")
    parser.add_argument("--plot", type=Path, help="where to draw the reliability plot")
    arguments = parser.parse_args()
    vbx, full = [(fold, fold / "vbx.rttm") for fold in FOLDS.values()], outputs("all", "hmm")
    rows = {
        "VBx": vbx,
        "**Trained and tuned, AHC and HMM**": full,
        "without tuning": resegmented("untuned", "all", "default", False),
        "without precisions": outputs("plda", "hmm"),
        "without training": outputs("untrained", "hmm"),
        "without training or tuning": resegmented("imported", "untrained", "default", False),
        "without two passes: one, at a tuned scale": resegmented("one-pass", "all", "scale", True),
        "without the HMM": outputs("all", "chain"),
        "with `--overlap-posterior 0.3`": resegmented(
            "doubt", "all", "chain", True, "--overlap-posterior", 0.3
        ),
        "with `--overlap` from the reference": resegmented(
            "oracle", "all", "chain", True, "--overlap", true_overlaps()
        ),
    }
    print_table(
        ["System", "fold a", "fold b", "DER", "JER", "DER minus VBx's (95% interval)"],
        (
            [
                name,
                *map(der, pairs),
                total.der,
                total.jer,
                "" if pairs is vbx else difference(pairs, vbx),
            ]
            for name, pairs in rows.items()
            for total in [sum(errors(pairs).values(), Errors())]
        ),
    )
    outcomes = {
        f"fold {fold.name[-1]}": turn_outcomes(fold / "ref.rttm", rttm) for fold, rttm in full
    }
    for name, own in outcomes.items():
        print(f"\nExpected calibration error, {name}: {calibration_error(own):.3f}")
    if arguments.plot:
        plot_reliability(outcomes, arguments.plot)
    if arguments.paper:
        table = []
        for system, title in SYSTEMS.items():
            cells = [der(*pairs) if (pairs := outputs(system, key)) else "" for key in SETTINGS]
            losses = [own.cross_entropy(system, fold) for fold, own in SCORED_BY.items()]
            table.append([title, float(np.mean(losses)) if system != "baseline" else "", *cells])
        print_table(["System", "cross-entropy", *SETTINGS.values()], table)


if __name__ == "__main__":
    main()
