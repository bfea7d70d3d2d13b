"""pemb-diarize on real conversations, on which nothing is trained or tuned."""

from pathlib import Path

from common import EXP, capture, print_table
from corpora import CAMPPLUS, conversations, errors

from pembtools import Errors, format_rttm, read_rttm
from pembtools.evaluation.window_scorer import WindowScorer
from pembtools.formats.times.segments import read_windows
from pembtools.timeline import turns_from_labels


def relabelled(kept: Path, reference: Path, truly: bool) -> Path:
    """The same windows, each with its true main speaker, or all with one label."""
    truth, lines = read_rttm(reference), []
    for windows in read_windows(kept / "segments"):
        labels = truly * WindowScorer(windows, truth[windows.recording]).best_labels()
        lines.append(format_rttm(windows.recording, turns_from_labels(windows, labels)))
    (target := kept / f"relabelled-{truly}.rttm").write_text("".join(lines))
    return target


def main() -> None:
    data, folder = conversations(), EXP / "conversations"
    folder.mkdir(exist_ok=True)
    totals: dict[str, list[Errors]] = {}
    for name, speech in (("reference", data / "ref.rttm"), ("silero", "")):
        outputs = {}
        for title, extractor in (
            ("Built-in model", "builtin"),
            ("CAM++, spherical PLDA", CAMPPLUS),
        ):
            kept = folder / f"{name}-{Path(extractor).stem}"
            options = f"--extractor={extractor}", f"--speech={speech}", f"--keep={kept}"
            outputs[title] = capture(
                kept.with_suffix(".rttm"), "pemb-diarize", *options, data / "wav.scp"
            )
        outputs["True main speaker of each CAM++ window"] = relabelled(
            kept, data / "ref.rttm", True
        )
        outputs["One label for all"] = relabelled(kept, data / "ref.rttm", False)
        for title, rttm in outputs.items():
            totals.setdefault(title, []).append(sum(errors([(data, rttm)]).values(), Errors()))
    print_table(
        ["System", "DER, reference speech", "of which confusion", "DER, detected speech"],
        (
            [title, given.der, given.percentages()["confusion"], detected.der]
            for title, (given, detected) in totals.items()
        ),
    )
    # With one label on both sides, overlap drops out and only the detector's errors remain.
    for rttm, target in (
        (data / "ref.rttm", folder / "ref.rttm"),
        (outputs["One label for all"], folder / "vad.rttm"),
    ):
        turns = read_rttm(rttm).items()
        target.write_text(
            "".join(format_rttm(k, [t._replace(speaker="s") for t in own]) for k, own in turns)
        )
    rates = sum(errors([(folder, folder / "vad.rttm")]).values(), Errors()).percentages()
    print(
        f"\nSpeech detection: {rates['miss']:.2f}% missed, {rates['false_alarm']:.2f}% false alarm"
    )


if __name__ == "__main__":
    main()
