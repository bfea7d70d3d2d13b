"""What fitted precisions and training give to `--best`. It trains on simulated conversations."""

import shutil
from pathlib import Path

from common import EXP, make, print_table
from conversations import KINDS, simulated
from corpora import ACCURACY, BEST, accuracy, real_audio
from paper_table import TRAIN, by_chain

from pembtools.evaluation.bootstrap import difference


def kept(data: Path) -> Path:
    folder = EXP / "pieces" / data.name
    make(folder / "final.pemb", "pemb-diarize", *BEST, "--keep", folder, data / "wav.scp")
    shutil.copy(data / "ref.rttm", folder)
    return folder


def without_statistics(folder: Path) -> Path:
    (bare := folder / "bare").mkdir(exist_ok=True)
    for name in ("segments", "xvector.scp", "segmentation.scp", "ref.rttm"):
        shutil.copy(folder / name, bare)
    return bare


def main() -> None:
    train, rows = kept(simulated("train", TRAIN, rough=False)), []
    model = train / "trained.pemb"
    make(model, "pemb-train-octets", "--dir", train, "--out", model)
    sets = {
        "Real audio": real_audio(),
        "30 s, calm": simulated("dev", KINDS["30 s"], rough=False),
        "30 s, rough": simulated("dev", KINDS["30 s"], rough=True),
        "2 minutes, calm": simulated("dev", KINDS["2 minutes"], rough=False),
    }
    for name, data in sets.items():
        folder = kept(data)
        default = folder / "final.pemb"
        best = by_chain(folder, default)
        others = {"length alone": by_chain(without_statistics(folder), default)}
        others["trained"] = by_chain(folder, model)
        rows.append([name, "`--best`", *accuracy(best), ""])
        rows += [
            ["", title, *accuracy(own), difference(own, best)] for title, own in others.items()
        ]
    print_table(["Data", "Precisions", *ACCURACY, "DER minus `--best`'s"], rows)


if __name__ == "__main__":
    main()
