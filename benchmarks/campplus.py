"""Does training on simulated conversations help CAM++ on real audio?"""

from common import EXP, capture, make, print_table
from corpora import CAMPPLUS, difference, errors, real_audio, simulated

from pembtools import Errors


def main() -> None:
    data, train, real = simulated("dev"), EXP / "campplus", real_audio()
    extractor = "--extractor", CAMPPLUS
    make(train / "segments", "pemb-extract-xvectors", *extractor, data, train)
    make(train / "final.pemb", "pemb-init-model", *extractor, "--dir", train)
    model = make(
        train / "trained.pemb", "pemb-train-octets", "--dir", train, "--out", train / "trained.pemb"
    )
    (EXP / "real").mkdir(exist_ok=True)
    before, after = (
        errors([(real, capture(rttm, "pemb-diarize", *extractor, *options, real / "wav.scp"))])
        for rttm, options in (
            (EXP / "real" / "CAM++.rttm", ["--confidence"]),
            (train / "trained.rttm", ["--model", model]),
        )
    )
    ders = (sum(own.values(), Errors()).der for own in (before, after))
    print_table(["untrained", "trained", "difference"], [[*ders, difference(after, before)]])


if __name__ == "__main__":
    main()
