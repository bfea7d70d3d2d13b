"""From a recording's embeddings to its final turns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from pembtools.arrays import Labels
from pembtools.backend.likelihood import Embeddings
from pembtools.backend.settings import Settings
from pembtools.clustering.by_the_book import cluster
from pembtools.clustering.confidence import confidence, confidence_features
from pembtools.clustering.merge_tree import ANY_COUNT, SpeakerCount
from pembtools.clustering.resegmentation import Resegmented, resegment
from pembtools.clustering.second_speaker import second_turns
from pembtools.clustering.tidying import TurnRules, tidy, with_speakers
from pembtools.frontend.local_speakers import Segmentation
from pembtools.timeline import (
    ANONYMOUS,
    Region,
    Turn,
    Windows,
    merge_regions,
    speaker_name,
    turns_from_labels,
)


@dataclass(frozen=True)
class Labelling:
    """All that is known about one recording when its speakers are sought."""

    embeddings: Embeddings
    windows: Windows
    settings: Settings
    count: SpeakerCount = ANY_COUNT
    rules: TurnRules = field(default_factory=TurnRules)
    segmentation: Segmentation | None = None
    speech: Sequence[Region] | None = None  # if the user gave it

    def find_turns(self) -> list[Turn]:
        """What `pemb-ahc | pemb-resegment --confidence` gives."""
        checked = replace(self, count=self.count.checked(self.windows))
        labels = cluster(self.embeddings, self.windows, self.settings.ahc, checked.count)
        return checked.turns(checked.refine(labels))

    def refine(self, labels: Labels, names: Sequence[str] | None = None) -> Resegmented:
        embeddings = self.embeddings
        if self.segmentation:  # A window that holds two voices says less about either.
            purity = self.segmentation.purity(self.windows)
            embeddings = embeddings.trusted(purity / purity.mean())
        return resegment(embeddings, self.windows, labels, self.settings, self.count, names)

    def turns(
        self, result: Resegmented, with_confidence: bool = True, overlaps: Sequence[Region] = ()
    ) -> list[Turn]:
        windows, rules, sureness = self.windows, self.rules, None
        if with_confidence:
            features = confidence_features(result, self.embeddings, windows)
            sureness = confidence(features, self.settings.confidence)
        by_window = turns_from_labels(windows, result.labels, sureness, result.names)
        speech = None if self.speech is None else merge_regions(self.speech, rules.min_pause or 0)
        if self.segmentation is None:
            second = second_turns(result, windows, overlaps, with_confidence)
            turns = tidy(by_window + second, replace(rules, exclusive=not second), speech)
            return with_speakers(turns, self.count.least, by_window)
        from pembtools.clustering.frame_turns import frame_turns  # Its scipy is slow to import.

        if rules.min_pause is None:
            rules = replace(rules, min_pause=self.segmentation.min_pause)
        pieces = frame_turns(result, windows, self.segmentation, sureness, rules.exclusive, speech)
        return _renumbered(with_speakers(tidy(pieces, rules, speech), self.count.least, by_window))


def _renumbered(turns: list[Turn]) -> list[Turn]:
    """Our own anonymous names count up in order of first appearance. Other names stay."""
    names = dict.fromkeys(turn.speaker for turn in turns)
    if not all(map(ANONYMOUS.fullmatch, names)):
        return turns
    new = {name: speaker_name(label) for label, name in enumerate(names)}
    return [turn._replace(speaker=new[turn.speaker]) for turn in turns]
