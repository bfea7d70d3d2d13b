"""The paper's table on real audio, by the recipe. It trains and tunes on simulated conversations.

python benchmarks/paper_table.py [campplus] [builtin]
"""

import sys

from common import EXP, ROOT, capture, make, print_table
from conversations import Kind, simulated
from corpora import ACCURACY, CAMPPLUS, accuracy, errors, real_audio

from pembtools.evaluation.bootstrap import difference

EXTRACTORS = {"campplus": CAMPPLUS, "builtin": "builtin"}
TRAIN, DEV = Kind(400, 45, (2, 3, 4, 5, 3)), Kind(80, 60, (1, 2, 2, 3, 4))
SYSTEMS = {
    "One pass, PLDA and transform trained": "plda.zero",
    "One pass, precisions trained too": "all.zero",
    "The same model, tuned chain": "all.hmm",
}


def main(name: str) -> None:
    work, real, extractor = EXP / f"recipe-{name}", real_audio(), EXTRACTORS[name]
    data = "--train-data", simulated("train", TRAIN, rough=False)
    data += "--dev-data", simulated("dev", DEV, rough=False), "--eval-data", real
    recipe = ROOT / "egs" / "dihard19" / "run.sh", "--wpe", "false", "--extractor", extractor
    print(make(work / "exp" / "results.txt", *recipe, "--work", work, *data).read_text())
    model = work / "default.pemb"
    make(model, "pemb-init-model", "--extractor", extractor, model)
    inputs = "--dir", work / "exp" / "eval", "--model", model
    chain = "pemb-ahc", *inputs, "|", "pemb-resegment", *inputs
    default = errors([(real, capture(work / "default.rttm", *chain))])
    rows = [["The extractor's default model and chain", *accuracy(default), ""]]
    for title, system in SYSTEMS.items():
        scored = errors([(real, work / "exp" / "eval" / "rttm" / f"{system}.rttm")])
        rows.append([title, *accuracy(scored), difference(scored, default)])
    print_table([name, *ACCURACY, "DER minus the default's"], rows)


if __name__ == "__main__":
    for name in sys.argv[1:] or EXTRACTORS:
        main(name)
