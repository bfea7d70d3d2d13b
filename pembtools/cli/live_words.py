"""A stream's words as text, or as WebVTT. Both give the text to write next."""

from collections.abc import Iterator
from itertools import islice

from pembtools.formats.transcripts.clock import clock
from pembtools.formats.transcripts.subtitle_files import format_vtt
from pembtools.live.captions import Caption
from pembtools.transcripts.cues import Utterance, Word
from pembtools.transcripts.subtitles import LINE_WIDTH, Layout, subtitles

_PAUSE = 1.0  # seconds that end a paragraph or a cue
_CLEAR = "\x1b[K"
# The cursor goes back to where it was, which only works if the line does not wrap.
_FAINT = "\x1b7\x1b[?7l\x1b[2m{}\x1b[0m\x1b[?7h\x1b8"


class LiveText:
    """Paragraphs as in a transcript, word by word. On a terminal, interim words follow them."""

    def __init__(self, is_terminal: bool) -> None:
        self._clear = _CLEAR * is_terminal
        self._speaker: str | None = None  # of the open paragraph

    def add(self, caption: Caption) -> Iterator[str]:
        text = "".join(word.text for word in caption.words)
        yield self._clear
        if caption.kind == "interim":
            yield _FAINT.format(text if self._speaker else text.lstrip())
            return
        if caption.speaker != self._speaker:
            yield from self.close()
            text = f"[{clock(caption.start)}] {caption.speaker}: {caption.text}"
        self._speaker = caption.speaker
        yield text
        if caption.pause >= _PAUSE:
            yield from self.close()

    def close(self) -> Iterator[str]:
        yield self._clear + "\n\n" * bool(self._speaker)
        self._speaker = None


class LiveCues:
    """A cue is written once it is whole: at the end of a sentence, in a pause, or when full."""

    def __init__(self) -> None:
        self._held: list[Word] = []
        self._has_begun = False

    def add(self, caption: Caption) -> Iterator[str]:
        for word, after in zip(caption.words, [*caption.words[1:], None], strict=True):
            if self._held and self._held[0].speaker != word.speaker:
                yield from self.close(word.start)
            self._held.append(word)
            pause = 0 if after else caption.pause
            is_full = sum(len(own.text) for own in self._held) > 1.5 * LINE_WIDTH
            if word.ends_sentence or pause >= _PAUSE or is_full:
                yield from self.close(after.start if after else caption.end + pause)

    def close(self, latest_end: float | None = None) -> Iterator[str]:
        cues, words, self._held = [], self._held, []
        if words:
            said = Utterance(words[0].start or 0, words[-1].end or 0, words[0].speaker or "", words)
            cues = subtitles([said], Layout(), latest_end or said.end)
        yield from islice(format_vtt(cues), self._has_begun, None)
        self._has_begun = True
