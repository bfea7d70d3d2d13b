"""What a `Pipeline` returns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from pembtools.api.arguments import FilePath, as_known
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.errors import InputError
from pembtools.formats.transcripts.reading import read_transcript
from pembtools.formats.transcripts.writing import format_transcript, kind_of, transcript_file
from pembtools.pipeline.results import Result
from pembtools.runtime.atomic import write_file
from pembtools.runtime.threads import within_our_cores
from pembtools.timeline import Turn
from pembtools.transcripts.cues import Word
from pembtools.transcripts.dialogue import Dialogue
from pembtools.transcripts.subtitles import Layout


class Diarization(list[Turn]):
    """The turns of one recording, in order of time.

    It also holds the recording's embeddings, but no audio. `list(turns)` drops them.
    """

    def __init__(self, turns: Iterable[Turn] = (), _result: Result | None = None) -> None:
        super().__init__(turns)
        self._result = _result

    @cached_property
    def doubts(self) -> list[Turn]:
        """The stretches most worth a listen, the most useful first."""
        if self._result is None or self._result.heard is None:
            return []
        with within_our_cores():
            return list(self._result.reclustered(with_doubts=True).named().diarized.doubts)

    @within_our_cores()
    def recluster(
        self,
        known: Iterable[Turn] | None = None,
        *,
        num_speakers: int | None = None,
        min_speakers: int | None = None,
        max_speakers: int | None = None,
    ) -> "Diarization":
        """The turns that the recording would have had with these arguments. No net runs.

        Args:
            known: All turns that are certain, as (start, end, name). None keeps the earlier ones.
            num_speakers: The exact number of speakers. With no count, the earlier one holds.
            min_speakers: The least number.
            max_speakers: The greatest number.

        Example:
            >>> turns = pembtools.Pipeline().diarize("talk.wav")
            >>> turns = turns.recluster(known=[(11.1, 14.4, "Diane"), (14.7, 17.8, "Sheila")])
            >>> sorted({turn.speaker for turn in turns})
            ['Diane', 'Sheila']
        """
        if self._result is None:
            raise InputError("only the result of a Pipeline can be clustered anew")
        limits = num_speakers, min_speakers, max_speakers
        count = None if limits == (None, None, None) else SpeakerCount.of(*limits)
        return diarization_of(
            self._result.reclustered(count, None if known is None else as_known(known))
        )


@dataclass(frozen=True)
class Transcript(Dialogue):
    """Who said what in one recording.

    Attributes:
        recording: Its id, which is the file's name without the extension, or "" for samples.
        utterances: The sentences, or the parts of one that each speaker says, in order of time.
        duration: Of the audio, in seconds.
        language: The code of the language that is spoken most. None if there are no words.
        translated: Whether the words are an English translation.
        name_probabilities: How sure the name of each enrolled voice is.
        has_cues: Whether the utterances are captions that came from a file, and are kept as such.
        turns: Who spoke when, as `Pipeline.diarize` gives it.
    """

    turns: Diarization = field(default_factory=Diarization, repr=False)

    @classmethod
    def read(cls, path: FilePath, recording: str | None = None) -> "Transcript":
        """A file that has speakers, as it stands. Its `turns` are those of its utterances.

        Args:
            path: In any format that `write` has.
            recording: The id of the one to read, if the file holds several.

        Example:
            >>> pembtools.Transcript.read("talk.json").write("talk.docx")
        """
        dialogue, *others = read_transcript(Path(path), None).only(recording).as_it_stands()
        if others:
            raise InputError(f"{path}: holds several recordings; name one with recording=")
        turns = (Turn(*said[:3], said.confidence) for said in dialogue.utterances)
        return cls(**vars(dialogue), turns=Diarization(turns))

    @property
    def words(self) -> Sequence[Word]:
        """Of all utterances. Each has its speaker."""
        return [word for said in self.utterances for word in said.words]

    def recluster(self, known: Iterable[Turn] | None = None, **counts: int | None) -> "Transcript":
        """The same words under the speakers of `turns.recluster`. No net runs.

        Args:
            known: All turns that are certain, as (start, end, name). None keeps the earlier ones.
            **counts: `num_speakers`, `min_speakers` or `max_speakers`.

        Example:
            >>> draft = pembtools.Pipeline(asr="base").transcribe("talk.wav")
            >>> fixed = draft.recluster(known=[(11.1, 14.4, "Diane"), (14.7, 17.8, "Sheila")])
            >>> [word.text for word in fixed.words] == [word.text for word in draft.words]
            True
        """
        named = None if known is None else as_known(known).as_names().turns
        return transcript_of(self.turns.recluster(named, **counts))

    def format(
        self, format: str = "txt", *, line_width: int | None = None, max_lines: int | None = None
    ) -> str:
        """The text of a file.

        Args:
            format: txt, srt, vtt, json, stm, f4 or tsv.
            line_width: The longest line of a subtitle, with the speaker's name. By default 42.
            max_lines: Of a subtitle. By default 2.

        Example:
            >>> print(pembtools.Transcript.read("talk.json").format("vtt", line_width=32)[:6])
            WEBVTT
        """
        return format_transcript([self], format, Layout.asked(line_width, max_lines))

    def write(
        self,
        path: FilePath,
        format: str | None = None,
        *,
        line_width: int | None = None,
        max_lines: int | None = None,
    ) -> None:
        """Write a file, whole or not at all.

        Args:
            path: Its extension tells the format. A file that is there is replaced.
            format: docx, or one of those of `format`, if the extension does not tell.
            line_width: As in `format`.
            max_lines: As in `format`.

        Example:
            >>> pembtools.Transcript.read("talk.json").write("talk.srt", max_lines=1)
        """
        kind, layout = format or kind_of(Path(path)), Layout.asked(line_width, max_lines)
        write_file(Path(path), transcript_file([self], kind, layout))


def diarization_of(result: Result) -> Diarization:
    return Diarization(result.named().diarized.turns, result)


def transcript_of(turns: Diarization) -> Transcript:
    assert turns._result is not None
    return Transcript(**vars(turns._result.named().dialogue()), turns=turns)
