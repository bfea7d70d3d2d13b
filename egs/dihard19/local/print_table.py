"""Scores the RTTMs in exp/, and prints the paper's table with its figures beside ours."""

from itertools import pairwise
from pathlib import Path

from pembtools import Errors, read_rttm
from pembtools.evaluation.bootstrap import difference
from pembtools.evaluation.corpus import score_corpus
from pembtools.formats.times.regions import read_uem

SETS = ("dev", "eval")
SETTINGS = {"zero": "threshold 0", "threshold": "tuned threshold", "scale": "tuned scale"}
# Silnova et al. (2020), table 1: DER on DIHARD 2019, dev / eval.
PAPER = {
    "baseline": ("Baseline AHC", None, "25.12 / 26.33", None),
    "untrained": ("By the book, untrained", "44.28 / 41.09", "23.82 / 23.98", "22.85 / 25.18"),
    "plda": ("PLDA and transform trained", "26.95 / 26.34", "22.38 / 22.68", "21.05 / 21.86"),
    "all": ("Precisions trained too", "22.95 / 23.38", "21.61 / 21.84", "20.95 / 21.79"),
}
SYNTHETIC = """
This corpus is SYNTHETIC: a speech synthesiser's voices, mixed into a few short conversations.
It shows that the recipe runs. Its figures say nothing about real speech, nor about the paper's.
For real speech:  run.sh --dev-data DIR --eval-data DIR --train-data DIR   (see --help)
"""


def scored(part: str, name: str) -> dict[str, Errors]:
    reference, uem = read_rttm(f"data/{part}/ref.rttm"), read_uem(f"data/{part}/all.uem")
    return score_corpus(reference, read_rttm(f"exp/{part}/rttm/{name}.rttm"), uem)


def ders(name: str) -> str:
    return " / ".join(f"{sum(scored(part, name).values(), Errors()).der:5.2f}" for part in SETS)


def print_row(title: str, *cells: str | None) -> None:
    print((f"{title:30}" + "".join(f"{cell or '':26}" for cell in cells)).rstrip())


def main() -> None:
    print("\nDER in percent, dev / eval. The paper's figures are on DIHARD 2019.\n")
    print_row("", *SETTINGS.values())
    for system, (title, *figures) in PAPER.items():
        pairs = zip(SETTINGS, figures, strict=True)
        print_row(title, *(figure and ders(f"{system}.{setting}") for setting, figure in pairs))
        print_row("  the paper's", *figures)
    print_row("Two passes, resegmentation", None, None, ders("all.hmm"))
    if Path("exp/eval/rttm/all.overlap.rttm").exists():
        print_row("  with the segmenter", None, None, ders("all.overlap"))
    print("\nOn eval, each row minus the one above, with a 95% interval.\n")
    for above, system in pairwise(PAPER):
        gaps = (
            figure and difference(*(scored("eval", f"{own}.{setting}") for own in (system, above)))
            for setting, figure in zip(SETTINGS, PAPER[above][1:], strict=True)
        )
        print_row(PAPER[system][0], *gaps)
    print(SYNTHETIC if Path("data/synthetic").exists() else "")


if __name__ == "__main__":
    main()
