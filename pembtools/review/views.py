"""What the pages are told, as JSON."""

from typing import Any

from pembtools.base.unicode import well_formed
from pembtools.errors import InputError
from pembtools.review.jobs import Job
from pembtools.review.lines import Line
from pembtools.review.questions import Question
from pembtools.review.recording import Recording
from pembtools.review.review_file import State
from pembtools.timeline import ANONYMOUS
from pembtools.web.uploads import without_scratch

Json = dict[str, Any]


def status(recording: Recording) -> Json:
    """A row of the list."""
    job, saved = recording.job or Job(state="idle"), None
    state, error, warnings = job.state, job.error, list(job.warnings)
    try:
        saved = recording.state() if recording.has_review else None
    except InputError as damage:
        state, error = "failed", str(damage)
    can_play, can_ask = recording.has_cached("mp3"), recording.has_cached("heard")
    if saved:
        warnings = list(dict.fromkeys([*saved.about.warnings, *warnings]))
        if can_play and saved.about.audio != recording.digest:
            warnings.append("the audio has changed since this transcript was made")
        if can_play and can_ask and state == "cancelled":  # Nothing is missing.
            state = "done"
    return {
        "key": recording.key,
        "name": recording.name,
        "isUpload": recording.is_upload,
        "state": state,
        "goal": job.goal,
        "stage": job.stage,
        "share": job.share,
        "error": for_the_page(error, recording),
        "warnings": [for_the_page(own, recording) for own in warnings],
        "isLocked": job.is_replacing,
        "canPlay": can_play,
        "canAsk": can_ask,
        "review": saved and _summary(saved),
    }


def changes(recording: Recording, since: int) -> Json:
    """The lines that have changed since that revision, or all, and everything else."""
    now = recording.review.snapshot()
    document, ids, followers = now.document, now.changed_since(since), recording.editor.followers
    lines = {key: document.lines.get(key) for key in (document.lines if ids is None else ids)}
    moved = followers and [
        {"id": key, "was": document.speakers.get(old.speaker, followers.names[old.speaker])}
        for key, old in followers.in_force(document)
    ]
    return {
        "revision": now.state.revision,
        "position": now.state.position,
        "undo": now.titles[0],
        "redo": now.titles[1],
        "speakers": [
            {"number": number, "name": name, "isLabel": bool(ANONYMOUS.fullmatch(name))}
            for number, name in document.speakers.items()
        ],
        "isWhole": ids is None,
        "lines": [_line(key, line) for key, line in lines.items() if line],
        "removed": [key for key, line in lines.items() if not line],
        "followers": followers and {"moved": moved, "total": len(followers.moves)},
        "status": status(recording),
    }


def question(asked: Question) -> Json:
    candidates = [{"speaker": speaker, "sample": sample} for speaker, sample in asked.candidates]
    return asked._asdict() | {"stretch": asked.stretch.model_dump(), "candidates": candidates}


def for_the_page(message: str, recording: Recording | None = None) -> str:
    """A row has its file's name already."""
    if recording:
        message = message.removeprefix(f"{recording.audio}: ").removeprefix(f"{recording.name}: ")
    return well_formed(without_scratch(message))


def _summary(state: State) -> Json:
    about, head = state.about, state.head
    view = {
        "seconds": about.seconds,
        "isEdited": state.has_edits,
        "wishes": about.wishes.model_dump(),
    }
    return view | {
        "speakers": [*filter(None, head.speakers)],
        "source": head.source,
        "language": head.language,
    }


def _line(key: int, line: Line) -> Json:
    spans = line.word_spans()
    words = [
        [own.text, start, own.confidence] for own, (start, _) in zip(line.words, spans, strict=True)
    ]
    return line._asdict() | {"id": key, "words": words}
