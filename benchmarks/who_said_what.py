"""Words and their speakers, on the three calls of `varied`, mixed down. Name the parts to run.

python benchmarks/who_said_what.py [speakers] [recognition] [scale]
"""

import json
import sys
from pathlib import Path

import numpy as np
from common import DATA, EXP, capture, fastest, print_guards, print_table
from corpora import BEST, whisper
from word_errors import PEER, cp_wer, said_in

from pembtools import Turn, format_rttm, label_transcript, read_rttm

OUT = EXP / "words"
CTMS = sorted((DATA / "varied" / "words").glob("*.ctm"))
CALLS = [DATA / "varied" / f"{ctm.stem}.flac" for ctm in CTMS]
SYSTEMS = {"Both nets": BEST, "Built-in": ()}


def reference(ctm: Path) -> list[tuple[float, float, str, str]]:
    """The start, end, word and speaker, in order of time."""
    rows = map(str.split, ctm.read_text().splitlines())
    return sorted((float(t), float(t) + float(d), word, side) for _, side, t, d, word in rows)


def diarized(system: str) -> dict[str, list[Turn]]:
    return read_rttm(capture(OUT / f"{system}.rttm", "pemb-diarize", *SYSTEMS[system], *CALLS))


def speakers() -> None:
    """The reference's own words are labelled, with nothing that tells their channel."""
    rows = []
    for system in SYSTEMS:
        wrong = total = 0
        for ctm in CTMS:
            words = reference(ctm)
            listed = {"words": [{"start": a, "end": b, "word": word} for a, b, word, _ in words]}
            found = json.loads(label_transcript(diarized(system)[ctm.stem], listed, "json"))
            given = [word["speaker"] for own in found["segments"] for word in own["words"]]
            pairs = list(zip(given, (word[3] for word in words), strict=True))
            right = max(
                pairs.count((one, "A")) + pairs.count((other, "B"))
                for one in {*given, ""}
                for other in {*given, ""} - {one}
            )
            wrong, total = wrong + len(words) - right, total + len(words)
        rows.append([system, total, wrong, 100 * wrong / total])
    print_table(["System", "words", "given to the wrong speaker", "%"], rows)


def recognition() -> None:
    """With Whisper base. "Afterwards" puts our turns on the words of faster-whisper's pipeline."""
    truth = {ctm.stem: [(side, word) for *_, word, side in reference(ctm)] for ctm in CTMS}
    whole = json.loads(capture(OUT / "whole.json", *PEER, whisper("base"), *CALLS).read_text())
    rows = []
    for system, options in (SYSTEMS | {"`--channels speakers`": ("--channels=speakers",)}).items():
        command = "pemb-transcribe", "--asr", whisper("base"), "--format=json", *options, *CALLS
        text, after = capture(OUT / f"{system}.json", *command).read_text(), ""
        if system in SYSTEMS:
            turns = diarized(system)
            labelled = {n: label_transcript(turns[n], own, "json") for n, own in whole.items()}
            after = cp_wer(truth, {name: said_in(own) for name, own in labelled.items()})
        rows.append([system, cp_wer(truth, {name: said_in(text, name) for name in whole}), after])
    print_table(["System", "cpWER", "labelled afterwards"], rows)


def scale() -> None:
    """Synthetic words, with a turn for every ten."""
    commands = []
    for count in (100_000, 10_000):
        start = 0.4 * np.arange(count)
        words = [{"word": " word", "start": t, "end": t + 0.3} for t in start.round(2).tolist()]
        tens = (words[first : first + 10] for first in range(0, count, 10))
        segments = [{"start": own[0]["start"], "end": own[-1]["end"], "words": own} for own in tens]
        turns = [Turn(t + 1, t + 4.8, f"spk{n % 4}") for n, t in enumerate(start[::10])]
        (transcript := OUT / f"{count}.json").write_text(json.dumps({"segments": segments}))
        (rttm := OUT / f"{count}.rttm").write_text(format_rttm("r", turns))
        commands.append(["pemb-label-transcript", rttm, transcript])
    many, few = fastest(commands, 2)
    header = ["Command", "100,000 words, s", "10,000, s"]
    print_guards(header, [["`pemb-label-transcript`", many.seconds, few.seconds, 10.0]])


if __name__ == "__main__":
    OUT.mkdir(parents=True, exist_ok=True)
    parts = {part.__name__: part for part in (speakers, recognition, scale)}
    for name in sys.argv[1:] or parts:
        parts[name]()
