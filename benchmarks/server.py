"""pemb-serve on the consultations of `long`. Name the parts to run; `live` takes half an hour.

python benchmarks/server.py [file] [live] [busy]
"""

import gc
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from common import DATA, print_guards, print_table
from corpora import CAMPPLUS, RATE, SEGMENTER, whisper
from scipy.optimize import linear_sum_assignment
from serving import at_real_time, running_server, samples_of
from transcripts import FILES, reference
from word_errors import wer

import pembtools


def file() -> None:
    """The two take turns, and the faster of two rounds counts."""
    pipeline = pembtools.Pipeline(extractor=CAMPPLUS, segmenter=SEGMENTER, asr=whisper("base"))
    pipeline.transcribe(samples_of(FILES[0])[: 15 * RATE], RATE)
    rounds = []
    with running_server() as server:
        for path in FILES * 2:
            start = time.perf_counter()
            segments = server.transcribe(path.read_bytes()).json()["segments"]
            middle = time.perf_counter()
            said = pipeline.transcribe(path).utterances
            rounds.append([middle - start, time.perf_counter() - middle])
            labels = {(s["speaker"], own.speaker) for s, own in zip(segments, said, strict=True)}
            if [s["text"] for s in segments] != [own.text for own in said] or any(
                len(set(side)) < len(labels) for side in zip(*labels, strict=True)
            ):
                sys.exit(f"{path.name}: the words or the speakers differ")
    seconds = np.reshape(rounds, (2, -1, 2)).min(axis=0).sum(axis=0)
    print_guards(["Work", "server, s", "Pipeline, s"], [["three files", *seconds, 1.05]])


def live() -> None:
    truth = {path.stem: reference(path.with_suffix(".txt").read_text()) for path in FILES}
    turns, heard, offline = pembtools.read_rttm(DATA / "long" / "ref.rttm"), {}, {}
    with running_server() as server:
        for path in FILES:
            heard[path.stem] = at_real_time(server, samples_of(path))
            offline[path.stem] = [("", server.transcribe(path.read_bytes()).json()["text"])]
    found = {name: [("", w["punctuated_word"]) for w in own.words] for name, own in heard.items()}
    rows = []
    for names in (*([name] for name in truth), [*truth]):
        own = {name: truth[name] for name in names}
        late = [word["late"] for name in names for word in heard[name].words]
        right = sum(_right_speakers(heard[name].words, turns[name]) for name in names)
        rows.append(
            [
                names[0] if len(names) == 1 else "all",
                *np.percentile(late, [50, 95, 100]),
                max(heard[name].tail for name in names),
                wer(own, found),
                wer(own, offline),
                100 * right / len(late),
                sum(heard[name].interim for name in names),
            ]
        )
    header = "median delay, s", "95%", "most", "after the end", "WER", "offline", "right speaker"
    print_table(["Stream", *header, "interim results"], rows)
    _, median, _, _, tail, errors, offline_errors, right, _ = rows[-1]
    if median > 3 or tail > 3 or errors > offline_errors + 3 or right < 95:
        sys.exit("a target is missed")


def _right_speakers(words: list[dict[str, Any]], turns: list[pembtools.Turn]) -> int:
    """Of the nearest turn. Each person has one label, and a word under any other is wrong."""
    people = sorted({turn.speaker for turn in turns})
    counts = np.zeros((1 + max(word["speaker"] for word in words), len(people)), int)
    for word in words:
        middle = (word["start"] + word["end"]) / 2
        nearest = min(turns, key=lambda turn: max(turn.start - middle, middle - turn.end))
        counts[word["speaker"], people.index(nearest.speaker)] += 1
    return counts[linear_sum_assignment(counts, maximize=True)].sum()


def busy() -> None:
    """Health is asked for ten times a second, and a stream runs for a minute of that time."""
    gc.freeze()  # This client's own full collections take over 100 ms.
    with running_server() as server, ThreadPoolExecutor(4) as clients:
        files = [clients.submit(server.transcribe, path.read_bytes()) for path in FILES]
        stream = clients.submit(at_real_time, server, samples_of(FILES[0])[: 60 * RATE])
        waits = []
        while sum(not own.done() for own in files) >= 2:
            start = time.perf_counter()
            server.http.get("/health").raise_for_status()
            waits.append(1000 * (time.perf_counter() - start))
            time.sleep(0.1)
        late = np.median([word["late"] for word in stream.result().words])
    header = "Checks of health", "median, ms", "99%", "most", "median delay of the stream, s"
    print_table(header, [[len(waits), *np.percentile(waits, [50, 99, 100]), late]])
    if max(waits) > 100:
        sys.exit("health took over 100 ms")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (file, live, busy)}
    for name in sys.argv[1:] or parts:
        parts[name]()
