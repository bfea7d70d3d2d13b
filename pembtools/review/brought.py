"""Turns and transcripts that the user has already."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from pembtools.base.unicode import well_formed
from pembtools.errors import InputError
from pembtools.formats.times.rttm import read_rttm
from pembtools.formats.transcripts.reading import read_transcript
from pembtools.review.document import Document, Head
from pembtools.review.drafting import cues_of, draft, with_words
from pembtools.timeline import Turn, with_names
from pembtools.transcripts.dialogue import Dialogue
from pembtools.transcripts.labelling import NOBODY, label_recording

Content = TypeVar("Content")

# The first of these beside a recording is taken for its transcript. A text may well be notes.
_FOUND_BESIDE = ".json", ".vtt", ".srt", ".stm", ".ctm"
SUFFIXES = *_FOUND_BESIDE, ".txt", ".tsv", ".docx", ".f4", ".rttm"


@dataclass(frozen=True)
class Brought:
    """Of one recording."""

    source: str = ""  # the names of the files
    turns: Sequence[Turn] | None = None
    words: Dialogue | None = None
    has_speakers: bool = False  # whether the words have

    def with_file(self, path: Path, recording: str) -> "Brought":
        """A file of one recording need not have its id."""
        name = well_formed(path.name)
        source = " and ".join(filter(None, (self.source, name)))
        if path.suffix.lower() == ".rttm":
            turns = with_names(_of(recording, read_rttm(path), path))
            return replace(self, source=source, turns=turns)
        file = read_transcript(path, None)
        cues = _of(recording, file.recordings, path)
        if not any(cue.words for cue in cues):
            raise InputError(f"{path}: has no words")
        file = replace(
            file, recordings={key: own for key, own in file.recordings.items() if own is cues}
        )
        (words,) = file.as_it_stands() if file.has_speakers else file.unlabelled()
        return Brought(source, self.turns, words, file.has_speakers)

    def document(self, earlier: Document | None = None) -> Document | None:
        """What the files lack comes from `earlier`. None if the words are left with no speakers."""
        head, turns, words = Head(source=self.source), self.turns, self.words
        if words and self.has_speakers:
            named = {said.speaker for said in words.utterances} - {NOBODY}
            agree = turns and named <= {turn.speaker for turn in turns}
            return draft(turns if turns and agree else [], words, head)
        if turns is not None:
            words = words or (earlier or Document()).dialogue()
            said = label_recording("", cues_of(words), turns)
            return draft(turns, replace(words, utterances=said), head)
        if words and earlier:
            bare = {key: line._replace(words=()) for key, line in earlier.lines.items()}
            return with_words(Document(earlier.head._replace(source=self.source), bare), words)
        return None


def is_transcript_name(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def beside(audio: Path) -> list[Path]:
    """A transcript and an RTTM with the name of this recording."""
    kinds = _FOUND_BESIDE, [".rttm"]
    found = ([*filter(os.path.isfile, map(audio.with_suffix, kind))] for kind in kinds)
    return [paths[0] for paths in found if paths]


def recordings_in(path: Path) -> Iterable[str]:
    """The ids that the file names."""
    return read_rttm(path) if path.suffix.lower() == ".rttm" else read_transcript(path).recordings


def _of(recording: str, found: Mapping[str, Content], path: Path) -> Content:
    if recording in found:
        return found[recording]
    if len(found) == 1:
        return next(iter(found.values()))
    raise InputError(f"{path}: has no recording {recording}" if found else f"{path}: is empty")
