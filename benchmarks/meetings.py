"""VBx's back end as imported, with no training and no tuning, on the meetings."""

from common import capture, print_table
from corpora import der, xvector_set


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
        [f"`{name}`", der((folder, capture(folder / f"{index}.rttm", *words)))]
        for index, (name, words) in enumerate(commands.items())
    ]
    print_table(["System", "DER"], [*rows, ["VBx", der((folder, folder / "vbx.rttm"))]])


if __name__ == "__main__":
    main()
