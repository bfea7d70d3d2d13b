"""The paper's table on real audio, by the recipe. It trains and tunes on simulated conversations.

python benchmarks/paper_table.py [campplus] [builtin]
"""

import sys
from pathlib import Path

from common import EXP, ROOT, make, print_table, run
from conversations import Kind, simulated
from corpora import ACCURACY, CAMPPLUS, accuracy, errors, real_audio

from pembtools import Errors
from pembtools.evaluation.bootstrap import difference
from pembtools.formats.own.model_file import load_model

EXTRACTORS = {"campplus": CAMPPLUS, "builtin": "builtin"}
TRAIN, DEV = Kind(400, 45, (2, 3, 4, 5, 3)), Kind(80, 60, (1, 2, 2, 3, 4))
SYSTEMS = {
    "One pass, PLDA and transform trained": "plda.zero",
    "One pass, precisions trained too": "all.zero",
    "The same model, tuned chain": "all.hmm",
}


def by_chain(folder: Path, model: Path) -> dict[str, Errors]:
    stem = folder / model.stem
    inputs = ["--dir", folder, "--model", model]
    if load_model(model).has_trained_net:
        run("pemb-extract-precisions", *inputs, f"scp:{folder}/stats.scp", f"ark:{stem}.ark")
        inputs += [f"scp:{folder}/xvector.scp", f"ark:{stem}.ark"]
    run("pemb-ahc", *inputs, "|", "pemb-resegment", *inputs, out=stem.with_suffix(".rttm"))
    return errors([(folder, stem.with_suffix(".rttm"))])


def main(name: str) -> None:
    work, real, extractor = EXP / f"recipe-{name}", real_audio(), EXTRACTORS[name]
    data = "--train-data", simulated("train", TRAIN, rough=False)
    data += "--dev-data", simulated("dev", DEV, rough=False), "--eval-data", real
    recipe = ROOT / "egs" / "dihard19" / "run.sh", "--wpe", "false", "--extractor", extractor
    exp, model, trained = work / "exp", work / "default.pemb", work / "trained.pemb"
    print(make(exp / "results.txt", *recipe, "--work", work, *data).read_text())
    make(model, "pemb-init-model", "--extractor", extractor, model)
    default = by_chain(exp / "eval", model)
    rows = [["The extractor's default model and chain", *accuracy(default), ""]]
    for title, system in SYSTEMS.items():
        scored = errors([(real, exp / "eval" / "rttm" / f"{system}.rttm")])
        rows.append([title, *accuracy(scored), difference(scored, default)])
    print_table([name, *ACCURACY, "DER minus the default's"], rows)

    make(trained, "pemb-train-octets", "--dir", exp / "train", "--model", model, "--out", trained)
    rows = []
    for part in ("dev", "eval"):
        before, after = (by_chain(exp / part, own) for own in (model, trained))
        rows += [[part, "default", *accuracy(before), ""]]
        rows += [["", "trained", *accuracy(after), difference(after, before)]]
    print_table([name, "Model", *ACCURACY, "DER minus the default's"], rows)


if __name__ == "__main__":
    for name in sys.argv[1:] or EXTRACTORS:
        main(name)
