"""Where each recogniser puts its words and their times in JSON. A new one needs only an entry.

A path is keys with dots between them. A number picks one item of a list, and * takes all. `a|b`
tries one path and then the other.
"""

from typing import NamedTuple

MILLISECOND, TICK = 1e-3, 1e-7


class Fields(NamedTuple):
    """Of a segment or a word."""

    text: str = "text|word"
    start: str = "start"
    end: str = "end"
    duration: str = "duration"  # if there is no end
    probability: str = "probability|p|score|confidence|conf"
    channel: str = "channel|channelTag|channel_tag|channel_index|channel_label"
    speaker: str = "speaker"


class Layout(NamedTuple):
    name: str
    entries: str  # the path from the top to each segment, or to each word if there are no segments
    fields: Fields = Fields()
    words: str = "words.*"  # the path from a segment to each word; "" if the entries are words
    word_fields: Fields | None = None  # if not the segments'
    unit: float = 1.0  # of a time that is a bare number, in seconds
    mark: str = ""  # a path that tells it from a layout further down
    skip: str = ""  # words of this "type" are not speech
    omits_zero: bool = False  # whether a word that starts at 0 has no start
    repeats: bool = False  # whether a result may list the words of earlier ones again
    may_be_words: bool = False  # whether its segments are words under some options


_ALTERNATIVE = Fields(
    "alternatives.0.content", "start_time", "end_time", probability="alternatives.0.confidence"
)
_DEEPGRAM = Fields("punctuated_word|word")
_GOOGLE = Fields(
    "word|alternatives.0.transcript",
    "startTime|start_time|startOffset|start_offset",
    "endTime|end_time|endOffset|end_offset",
)

LAYOUTS = (
    Layout(
        "AssemblyAI",
        "words.*|transcript.words.*",
        words="",
        unit=MILLISECOND,
        mark="audio_duration|audio_url|audio_src_url|acoustic_model|transcript.status",
    ),
    Layout(
        "AssemblyAI, version 1",
        "transcript.segments.*|segments.*",
        Fields("transcript|text|word"),
        unit=MILLISECOND,
        mark="transcript.status|audio_src_url",
    ),
    Layout("Speechmatics 1.0", "words.*", Fields("name", "time"), "", mark="words.*.time"),
    Layout("Whisper, WhisperX, faster-whisper, OpenAI", "segments.*", may_be_words=True),
    Layout(
        "whisper.cpp",
        "transcription.*",
        Fields(start="offsets.from", end="offsets.to"),
        "tokens.*",
        unit=MILLISECOND,
        mark="transcription.0",
        may_be_words=True,
    ),
    Layout(
        "transformers",
        "chunks.*",
        Fields(start="timestamp.0", end="timestamp.1"),
        may_be_words=True,
    ),
    Layout("ElevenLabs, OpenAI's words", "words.*|word_segments.*", words="", skip="spacing"),
    Layout("ElevenLabs, by channel", "transcripts.*", mark="transcripts.*.words"),
    # Each line of a manifest is another recording, which may_be_words refuses.
    Layout("NeMo", "timestamp.word.*|timestep.word.*|word.*", words="", may_be_words=True),
    Layout("parakeet-mlx", "sentences.*", words="tokens.*", mark="sentences.*.tokens"),
    Layout("FunASR", "sentence_info.*", Fields("text|sentence"), unit=MILLISECOND),
    Layout("Gladia", "result.transcription.utterances.*|transcription.utterances.*"),
    Layout("Gladia, live", "data.transcription.utterances.*"),
    Layout("Vosk", "result.*|alternatives.0.result.*", words="", mark="text|alternatives"),
    Layout(
        "Deepgram",
        "results.channels.*",
        Fields("alternatives.0.transcript"),
        "alternatives.0.words.*",
        _DEEPGRAM,
    ),
    Layout("Deepgram, live", "channel.alternatives.0.words.*", _DEEPGRAM, ""),
    Layout("Amazon Transcribe", "results.items.*", _ALTERNATIVE, ""),
    Layout(
        "Amazon Transcribe, by channel",
        "results.channel_labels.channels.*",
        words="items.*",
        word_fields=_ALTERNATIVE,
    ),
    Layout("Speechmatics", "results.*", _ALTERNATIVE, "", mark="results.*.alternatives.0.content"),
    Layout(
        "IBM Watson",
        "results.*.results.*|results.*",  # The reply to a job wraps the results once more.
        Fields("alternatives.0.transcript"),
        "alternatives.0.timestamps.*",
        Fields("0", "1", "2"),
        mark="results.*.alternatives.0.timestamps|results.*.results.*.alternatives",
    ),
    Layout(
        "Google Cloud",
        "results.*|response.results.*",
        _GOOGLE,
        "alternatives.0.words.*",
        mark="results.*.alternatives|response.results",
        omits_zero=True,
        repeats=True,
    ),
    Layout(
        "Azure, batch",
        "recognizedPhrases.*",
        Fields("nBest.0.display|word|displayText", "offsetInTicks", duration="durationInTicks"),
        "nBest.0.displayWords.*|nBest.0.words.*",
        unit=TICK,
    ),
    Layout(
        "Azure, fast",
        "phrases.*",
        Fields(start="offsetMilliseconds|offset", duration="durationMilliseconds|duration"),
        unit=MILLISECOND,
    ),
    Layout(
        "Azure, real time",
        "NBest.0",
        Fields("Display|Word", "Offset", duration="Duration"),
        "Words.*",
        unit=TICK,
    ),
    Layout("Rev AI", "monologues.*", Fields("value", "ts", "end_ts"), "elements.*"),
    Layout(
        "Soniox",
        "tokens.*",
        Fields(start="start_ms", end="end_ms"),
        "",
        unit=MILLISECOND,
        mark="tokens.*.start_ms",
    ),
)
# What marks a result or an entry as a guess.
INTERIM = {"is_final": False, "final": False, "message": "AddPartialTranscript"}
# A file may also hold the bare entries of these, as a list or one per line.
BARE = {"timestamp": "chunks", "offsets": "transcription", "start": "segments"}
