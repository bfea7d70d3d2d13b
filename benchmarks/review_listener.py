"""What the questions of pemb-review give. The listener is simulated, from the reference.

It answers the first question again and again with whoever talks most in it. A person is the label
that fits them best at the start, or else "someone else".
"""

from pathlib import Path

from common import DATA, print_table
from corpora import CAMPPLUS, SEGMENTER, phones, real_audio
from listener import answer

from pembtools import Errors, Turn, read_rttm, score
from pembtools.evaluation.error_rates import align
from pembtools.extractors.loading import ExtractorOptions
from pembtools.formats.audio.reader import open_audio
from pembtools.formats.kaldi.data_dir import read_wav_scp
from pembtools.pipeline.diarizer import Request
from pembtools.pipeline.engine import Engine
from pembtools.pipeline.models import NetChoice
from pembtools.pipeline.results import Result
from pembtools.review.document import Head
from pembtools.review.drafting import draft
from pembtools.review.edits import Assign
from pembtools.review.learning import Learner
from pembtools.review.questions import questions

ANSWERS = 5
SYSTEMS = {
    "`--best`": NetChoice(str(CAMPPLUS), ExtractorOptions(), segmenter=str(SEGMENTER)),
    "built in": NetChoice(None, ExtractorOptions()),
}


def listen(result: Result, truth: list[Turn], spreads: bool) -> list[Turn]:
    document = draft(result.diarized.turns, result.dialogue(), Head())
    if not document.lines:
        return []
    learner, asked = Learner(result.heard.observed, result.backend.settings), set()
    labels = align(truth, document.turns(), None).mapping
    people = {document.speaker_called(label): person for label, person in labels.items()}
    for _ in range(ANSWERS):
        opinion = learner.opinion(document)
        found = questions(document, learner, learner.doubts(document, opinion)) if opinion else []
        for question in [own for own in found if own.span not in asked][:1]:
            asked.add(question.span)
            for heard in answer(truth, Turn(*question.span, "")):
                speaker = next(
                    (n for n in document.speakers if people.get(n) == heard.speaker), None
                )
                document, _, fresh = Assign(lines=[question.stretch], speaker=speaker).apply(
                    document
                )
                people[fresh[0][0].speaker] = heard.speaker
                if spreads:
                    moves = learner.moves(document, learner.opinion(document, fresh), fresh)
                    document = document.replacing(moves)
    return document.turns()


def figures(engine: Engine, files: dict[str, Path], reference: Path) -> list[str]:
    totals, truth = [Errors()] * 3, read_rttm(reference)
    for name, file in files.items():
        with open_audio(file) as audio:
            result = engine.diarize(audio, name, Request())
        after = (listen(result, truth[name], spreads) for spreads in (False, True))
        scores = (score(truth[name], turns) for turns in (result.diarized.turns, *after))
        totals = [total + own for total, own in zip(totals, scores, strict=True)]
    return [
        f"{own.percentages()['confusion']:.2f}; {own.jer:.1f}; {own.right_counts} of {len(files)}"
        for own in totals
    ]


def main() -> None:
    folders = {"Real audio": real_audio(), "`phones`": phones()}
    sets = {
        name: (read_wav_scp(own / "wav.scp"), own / "ref.rttm") for name, own in folders.items()
    }
    consultations = {file.stem: file for file in (DATA / "long").glob("*.mp3")}
    sets["`long`"] = consultations, DATA / "long" / "ref.rttm"
    rows = (
        [f"{name}, {system}", *figures(Engine(nets), *own)]
        for system, nets in SYSTEMS.items()
        for name, own in sets.items()
    )
    header = "Confusion; JER; count right", "before", "five answers alone", "and what follows them"
    print_table(header, rows)


if __name__ == "__main__":
    main()
