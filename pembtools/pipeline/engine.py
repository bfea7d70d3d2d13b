"""The nets of a run, and the two jobs that they do. `Pipeline` and the commands call these."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from copy import copy
from dataclasses import replace
from pathlib import Path

from pembtools.frontend.audio.sound import Audio
from pembtools.pipeline.diarizer import Diarizer, Request
from pembtools.pipeline.identifying import identifier
from pembtools.pipeline.keeping import Keeper
from pembtools.pipeline.models import NetChoice
from pembtools.pipeline.recogniser import DEFAULT, Recogniser
from pembtools.pipeline.results import Result
from pembtools.pipeline.transcribing import find_words
from pembtools.pipeline.wording import Wording
from pembtools.runtime.forking import once_per_process
from pembtools.timeline import Turn
from pembtools.transcripts.cues import Utterance
from pembtools.transcripts.passages import Passage, seconds_by_language
from pembtools.voices.sums import Voices

log = logging.getLogger(__name__)


class Engine:
    """Threads may share it. A forked process loads the nets anew, as their threads are lost."""

    def __init__(
        self,
        nets: NetChoice,
        asr: str = DEFAULT,
        voices: Path | None = None,
        name_threshold: float | None = None,
        link: bool = False,
    ) -> None:
        self.models = once_per_process(nets.load)
        self.recogniser = once_per_process(lambda: Recogniser(asr, nets.options.device))
        self.identifier = identifier(self.models().backend, voices, link, name_threshold)

    def knowing(self, voices: Voices) -> "Engine":
        """The same nets, with further voices to name. They replace those of the same name."""
        enrolled, engine = self.identifier.known, copy(self)
        if enrolled:
            voices = Voices.stacked([voices, enrolled.among({*enrolled.names} - {*voices.names})])
        engine.identifier = replace(self.identifier, known=voices)
        return engine

    def diarize(
        self, audio: Audio, name: str, request: Request, keeper: Keeper | None = None
    ) -> Result:
        if self.identifier.link or self.identifier.known is not None:
            request = replace(request, with_voices=True)
        diarizer = Diarizer(self.models(), self.identifier, keeper or Keeper())
        asked = request.count, request.known, self.models().backend, self.identifier
        return Result(name, audio.seconds, *asked, *diarizer.run(audio, name, request))

    def transcribe(
        self,
        audio: Audio,
        name: str,
        request: Request,
        wording: Wording,
        on_utterance: Callable[[Utterance], object] | None = None,
    ) -> Result:
        """The caller has checked `wording`, once for all its recordings."""
        request = replace(request, known=request.known.as_names(), with_voices=True)
        result = self.diarize(audio, name, request)
        named, passages, dialogue = result.named(), [], []
        found, voices = named.diarized, self.identifier.known
        enrolled = voices.names if voices else []
        present_first = sorted(enrolled, key=lambda own: own not in found.probabilities)
        asked = found, replace(wording, names=[*wording.names, *present_first])

        def kept(heard: Iterable[tuple[Passage, float]]) -> Iterator[tuple[Passage, float]]:
            for passage, settled in heard:
                passages.append(passage)
                yield passage, settled

        # If the callback raises, the workers stop at once.
        with closing(find_words(self.recogniser(), self.models(), audio, name, *asked)) as heard:
            for said in named.utterances(kept(heard)):
                dialogue.append(said)
                if on_utterance:
                    on_utterance(said)
        _log_words(name, dialogue, found.turns, wording.translate)
        return replace(result, passages=passages, translated=wording.translate)


def _log_words(
    name: str, dialogue: Sequence[Utterance], turns: Sequence[Turn], translated: bool
) -> None:
    if languages := seconds_by_language(dialogue):
        listed = ", ".join(f"{code} ({seconds:.0f} s)" for code, seconds in languages)
        listed += "; translated into English" * translated
        log.info("%s: language%s %s", name, "s" * (len(languages) > 1), listed)
    if wordless := {turn.speaker for turn in turns} - {said.speaker for said in dialogue}:
        log.warning(
            "%s: %s got no words; that may be a sound, or someone whom another drowns out",
            *(name, ", ".join(sorted(wordless))),
        )
