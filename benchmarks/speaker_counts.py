"""Whether pemb-diarize finds the right number of speakers: in long talks, on phones, in crowds."""

from common import print_table
from conversations import KINDS, simulated
from corpora import ACCURACY, accuracy, consultations, errors, kept, phones

from pembtools import Errors


def main() -> None:
    sets = {"`long`, in six encodings": consultations(), "`phones`": phones()}
    for part in ("dev", "eval"):
        sets[f"Simulated crowds, `speech/{part}`"] = simulated(part, KINDS["10 minutes"], False)
    rows = []
    for name, data in sets.items():
        for title, system in (("`--best`", "best"), ("Built-in", "builtin")):
            if system == "best" or not data.name.startswith("eval"):  # It learnt those speakers.
                scored = errors([(data, kept(data, system) / "out.rttm")])
                confusion = sum(scored.values(), Errors()).percentages()["confusion"]
                rows.append([name, title, *accuracy(scored), confusion])
    print_table(["Data", "System", *ACCURACY, "confusion"], rows)


if __name__ == "__main__":
    main()
