"""VBx's back end as imported, with no training and no tuning, on the meetings."""

from common import capture, print_table
from corpora import ACCURACY, accuracy, errors, xvector_set


def main() -> None:
    folder = xvector_set("meetings")
    ahc = "pemb-ahc", "--dir", folder
    commands = {
        "pemb-ahc --threshold 0": (*ahc, "--threshold", 0),
        "pemb-ahc --scale 1": (*ahc, "--scale", 1),
        "pemb-ahc --linkage average": (*ahc, "--linkage", "average"),
        "pemb-ahc \\| pemb-resegment": (*ahc, "|", "pemb-resegment", "--dir", folder),
    }
    rows = [
        [f"`{name}`", *accuracy(errors([(folder, capture(folder / f"{index}.rttm", *words))]))]
        for index, (name, words) in enumerate(commands.items())
    ]
    rows.append(["VBx", *accuracy(errors([(folder, folder / "vbx.rttm")]))])
    print_table(["System", *ACCURACY], rows)


if __name__ == "__main__":
    main()
