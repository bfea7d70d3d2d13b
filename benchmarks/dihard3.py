"""What precisions, training and a segmentation give on DIHARD III, against VBx and pyannote.

Everything is chosen and trained on `dihard3`. Run this on a finished design only, as it scores
`dihard3-test`. Name the parts to run; the default is all.

python benchmarks/dihard3.py [precisions] [segmentation]
"""

import sys
from pathlib import Path

from common import DATA, EXP, capture, make, print_table
from corpora import ACCURACY, VBX_BACKEND, accuracy, errors, xvector_set

from pembtools import Errors
from pembtools.backend.model import Model
from pembtools.evaluation.bootstrap import difference
from pembtools.formats.own.model_file import save_model

Scored = dict[str, Errors]

OUT = EXP / "dihard3-systems"
DEV, TEST = xvector_set("dihard3"), xvector_set("dihard3-test")
SEEDS = 0, 1, 2


def imported(by_norm: bool) -> Path:
    model = OUT / f"norm-{by_norm}.pemb"
    return make(model, "pemb-init-model", *VBX_BACKEND, f"--norm-precisions={by_norm}", model)


def spherical() -> Path:
    """Where training starts on this data."""
    save_model(model := OUT / "spherical.pemb", Model.for_any_extractor(256))
    return model


def trained(kind: str, seed: int) -> Path:
    model = OUT / f"{kind}-{seed}.pemb"
    options = "--train", kind, "--stats-layout=raw", "--local-speakers", "--seed", seed
    return make(
        model,
        "pemb-train-octets",
        "--dir",
        DEV,
        "--model",
        imported(True),
        *options,
        "--out",
        model,
    )


def diarized(model: Path, folder: Path, segmentation: bool = False) -> Scored:
    stem, xvectors = OUT / f"{model.stem}-{folder.name}", f"ark:{folder / 'xvector.ark'}"
    inputs = ["--dir", folder, "--model", model, xvectors]
    if model.stem.startswith("all"):
        inputs.append(f"ark:{stem}.ark")
        make(stem.with_suffix(".ark"), "pemb-extract-precisions", *inputs)
    if segmentation:
        inputs += ["--segmentation", DATA / folder.name / "pyannote.rttm"]
    start = capture(stem.with_suffix(f".ahc-{segmentation}"), "pemb-ahc", *inputs)
    rttm = capture(
        stem.with_suffix(f".{segmentation}"), "pemb-resegment", "--start", start, *inputs
    )
    return errors([(folder, rttm)])


def over_seeds(kind: str, folder: Path) -> Scored:
    """Each recording's errors and speech are summed, which makes the DER their mean."""
    runs = [diarized(trained(kind, seed), folder) for seed in SEEDS]
    return {name: sum((own[name] for own in runs), Errors()) for name in runs[0]}


def total(scored: Scored) -> float:
    return sum(scored.values(), Errors()).der


def published(system: str) -> list[Scored]:
    return [errors([(own, DATA / own.name / f"{system}.rttm")]) for own in (DEV, TEST)]


def precisions() -> None:
    vbx = published("vbx")
    plain, by_norm = ([diarized(imported(n), own) for own in (DEV, TEST)] for n in (False, True))
    start = [diarized(spherical(), own) for own in (DEV, TEST)]
    systems = {
        "VBx": vbx,
        "Plain PLDA": plain,
        "Precisions from the norm": by_norm,
        "Precisions from the norm, spherical PLDA": start,
        "That, with the transform trained": [{}, over_seeds("plda", TEST)],
        "With the precision net too": [{}, over_seeds("all", TEST)],
    }
    rows = []
    for name, (dev, test) in systems.items():
        others = vbx[1], by_norm[1] if dev else start[1]
        gaps = ["" if other is test else difference(test, other) for other in others]
        rows.append([name, total(dev) if dev else "", *accuracy(test), *gaps])
    gap_names = "DER minus VBx's", "minus the norm's; if trained, its start's"
    print_table(["System", "DER on dihard3", *ACCURACY, *gap_names], rows)
    pooled = [dev | test for dev, test in (by_norm, plain, vbx)]
    print(f"\nPooled, untrained minus plain PLDA: {difference(pooled[0], pooled[1])}")
    print(f"Pooled, untrained minus VBx: {difference(pooled[0], pooled[2])}")
    print("Seeds:", *(f"{total(diarized(trained('all', seed), TEST)):.2f}" for seed in SEEDS))


def segmentation() -> None:
    pyannote = published("pyannote")
    systems = {"pyannote itself": pyannote} | {
        name: [diarized(imported(n), own, segmentation=True) for own in (DEV, TEST)]
        for name, n in (("Plain PLDA", False), ("Precisions from the norm", True))
    }
    rows = [
        [
            name,
            total(dev),
            *accuracy(test),
            "" if test is pyannote[1] else difference(test, pyannote[1]),
        ]
        for name, (dev, test) in systems.items()
    ]
    print_table(["System", "DER on dihard3", *ACCURACY, "DER minus pyannote's"], rows)


if __name__ == "__main__":
    OUT.mkdir(exist_ok=True)
    parts = {part.__name__: part for part in (precisions, segmentation)}
    for name in sys.argv[1:] or parts:
        parts[name]()
