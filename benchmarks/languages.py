"""Which turns count as speech, and in which language, with `--best` and Whisper base."""

import logging
from collections import Counter
from collections.abc import Iterator

import numpy as np
from common import DATA, print_table
from corpora import CAMPPLUS, RATE, SEGMENTER, phones, real_audio, whisper

import pembtools
from pembtools.formats.audio.choice import EVERYTHING
from pembtools.formats.audio.python_values import open_value
from pembtools.formats.audio.reader import open_audio
from pembtools.formats.kaldi.data_dir import read_wav_scp
from pembtools.pipeline.recogniser import Recogniser
from pembtools.pipeline.spoken import find_languages

# By the start of a file's name. The rest are English.
SPOKEN = {"ARG": "es", "BOL": "es", "frint": "fr", "diarizationExample2": "de", "SM_": "ms"}

Recording = tuple[np.ndarray, str | None]  # samples, and their language


def samples_of(file: object) -> np.ndarray:
    with open_audio(str(file)) as audio:
        return audio.mono(RATE)


def people(files: dict[str, str]) -> Iterator[Recording]:
    for name, file in files.items():
        yield samples_of(file), next((SPOKEN[own] for own in SPOKEN if name.startswith(own)), "en")


def noises() -> Iterator[Recording]:
    """The ten sounds of each kind, end to end."""
    files = sorted((DATA / "noise").glob("*.opus"))
    for first in range(0, len(files), 10):
        yield np.concatenate(list(map(samples_of, files[first : first + 10]))), None


def main() -> None:
    pipeline = pembtools.Pipeline(extractor=CAMPPLUS, segmenter=SEGMENTER)
    recogniser, rows = Recogniser(str(whisper("base")), "cpu"), []
    for name, recordings in {
        "Real audio": people(read_wav_scp(real_audio() / "wav.scp")),
        "`phones`, in Sarawak Malay": people(read_wav_scp(phones() / "wav.scp")),
        "`noise`": noises(),
        "`music`": ((samples_of(file), None) for file in sorted((DATA / "music").glob("*.opus"))),
    }.items():
        total = Counter[str]()
        for samples, language in recordings:
            turns = pipeline.diarize(samples, RATE)
            with open_value(samples, RATE, EVERYTHING) as audio:
                spoken, _ = find_languages(recogniser, [(audio, turns)], ())
            total.update(files=1, right=set(spoken.values()) == ({language} - {None}))
            total.update(turns=sum(turn.end - turn.start for turn in turns))
            for piece, found in spoken.items():
                total.update(speech=piece.end - piece.start)
                total.update(wrong=(piece.end - piece.start) * (found != language))
        seconds = (round(total[own]) for own in ("turns", "speech", "wrong"))
        rows.append([name, *seconds, f"{total['right']} of {total['files']}"])
    header = "turns, s", "taken for speech, s", "in a wrong language, s", "files with none wrong"
    print_table(["Recordings", *header], rows)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main()
