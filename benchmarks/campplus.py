"""The paper's table with CAM++, trained and tuned on simulated conversations."""

from pathlib import Path

from common import EXP, make, print_table
from corpora import CAMPPLUS, conversations, der, simulated
from systems import SETTINGS, SYSTEMS, Systems


def extracted(data: Path, name: str) -> Path:
    folder = EXP / "campplus" / name
    options = "--extractor", CAMPPLUS, "--speech", data / "ref.rttm"
    return make(folder / "segments", "pemb-extract-xvectors", *options, data, folder).parent


def main() -> None:
    train, dev, test = (extracted(simulated(part), part) for part in ("train", "dev", "eval"))
    make(train / "plda", "pemb-train-plda", "--dir", train)
    backend = (
        "--plda",
        train / "plda",
        "--mean",
        train / "mean.vec",
        "--transform",
        train / "transform.mat",
    )
    start = make(train / "final.pemb", "pemb-init-model", "--dir", train, *backend)
    systems = Systems(start, train, dev, EXP / "campplus" / "systems", "pooled")
    for folder in (test, extracted(conversations(), "conversations")):
        table = []
        for system, title in SYSTEMS.items():
            outputs = (systems.rttm(system, setting, folder) for setting in SETTINGS)
            loss = "" if system == "baseline" else systems.cross_entropy(system, folder)
            table.append([title, loss, *(der((folder, rttm)) if rttm else "" for rttm in outputs)])
        print_table([folder.name, "cross-entropy", *SETTINGS.values()], table)


if __name__ == "__main__":
    main()
