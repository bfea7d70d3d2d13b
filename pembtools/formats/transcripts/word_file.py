"""A transcript as a Word file, to hand in."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import dropwhile
from pathlib import Path
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Pt, RGBColor

from pembtools.base.limits import MAX_DOCUMENT_LINE_LENGTH
from pembtools.errors import InputError
from pembtools.formats.text import Line
from pembtools.formats.transcripts.clock import clock
from pembtools.formats.transcripts.paragraphs import TEXT_ROW
from pembtools.runtime.progress import counted
from pembtools.transcripts.cues import Utterance
from pembtools.transcripts.dialogue import Dialogue, paragraphs
from pembtools.transcripts.passages import seconds_by_language
from pembtools.transcripts.scripts import is_right_to_left

_TURNS = "Transcript"  # their heading
_LONGEST_PARAGRAPH = 60.0  # seconds
_INDENT, _GREY = Cm(2.2), RGBColor(0x66, 0x66, 0x66)
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_AS_TEXT = {qn("w:tab"): "\t", qn("w:br"): "\n", qn("w:noBreakHyphen"): "-"}


def format_docx(dialogue: Dialogue) -> bytes:
    document, title = (
        _blank_document(),
        _clean(dialogue.recording.replace("_", " ")) or "Transcript",
    )
    document.core_properties.title = title[:255]
    document.add_heading(title, 0)
    document.add_paragraph(" · ".join(_facts(dialogue)), "Subtitle")
    document.add_heading("Talk time", 1)
    _add_talk_time(document, dialogue.utterances)
    document.add_heading(_TURNS, 1)
    for said in paragraphs(dialogue.utterances, _LONGEST_PARAGRAPH):
        _add_turn(document, said, "en" if dialogue.translated else said.language)
    document.save(saved := io.BytesIO())
    return _without_dates(saved)


def read_docx(path: Path) -> list[Line]:
    """The lines of the turns, with tracked changes as if accepted, and no hidden text."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_DOCUMENT_LINE_LENGTH:
                raise ValueError("it is too large")
        if (body := docx.Document(str(path)).element.body) is None:
            raise ValueError("it has no body")
    except Exception as error:  # Those of zip, of XML and of python-docx have no common base.
        raise InputError(f"{path}: not a Word file that can be read: {error}") from error
    texts = [text for own in body.iterchildren(qn("w:p")) for text in _shown(own).split("\n")]
    lines = [Line(str(path), number, text.strip()) for number, text in enumerate(texts, 1)]
    turns = list(dropwhile(lambda line: not TEXT_ROW.fullmatch(line.text), lines))
    headings = [line.number for line in lines[: len(lines) - len(turns)] if line.text == _TURNS]
    if not (turns or headings):
        raise InputError(f"{path}: has no paragraph such as [00:01:02] Ann: Hello")
    return lines[headings[-1] :] if headings else turns


def _shown(paragraph: Any) -> str:
    runs = paragraph.xpath(".//w:r[not(w:rPr/w:vanish)]")
    parts = (part for run in runs for part in run.iterchildren(qn("w:t"), *_AS_TEXT))
    return "".join(_AS_TEXT.get(part.tag, part.text or "") for part in parts)


def _blank_document() -> Any:
    document = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    (page,), styles = document.sections, document.styles
    page.page_width, page.page_height = Cm(21), Cm(29.7)
    page.left_margin = page.right_margin = Cm(2.5)
    styles["Normal"].font.name, styles["Normal"].font.size = "Calibri", Pt(11)
    styles["Subtitle"].font.color.rgb, styles["Subtitle"].font.italic = _GREY, False
    styles["Heading 1"].paragraph_format.space_after = Pt(6)
    turn = styles.add_style("Turn", WD_STYLE_TYPE.PARAGRAPH)
    turn.base_style, shape = styles["Normal"], turn.paragraph_format
    shape.left_indent, shape.first_line_indent, shape.space_after = _INDENT, -_INDENT, Pt(6)
    stamp = styles.add_style("Time", WD_STYLE_TYPE.CHARACTER)
    stamp.font.color.rgb, stamp.font.size = _GREY, Pt(9)
    stamp.element.rPr.append(OxmlElement("w:szCs", {qn("w:val"): "18"}))  # from right to left too
    (footer,) = page.footer.paragraphs
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    page_number = OxmlElement("w:fldSimple", {qn("w:instr"): "PAGE"})
    page_number.append(footer.add_run("1").element)
    footer.paragraph_format.element.append(page_number)
    return document


def _facts(dialogue: Dialogue) -> Iterator[str]:
    if dialogue.duration:
        yield _length(dialogue.duration)
    yield counted(len({said.speaker for said in dialogue.utterances}), "speaker")
    codes = [code for code, _ in seconds_by_language(dialogue.utterances)]
    if codes[not dialogue.translated :]:
        spoken = _clean(", ".join(codes))
        yield f"translated from {spoken}" if dialogue.translated else f"languages: {spoken}"


def _add_talk_time(document: Any, utterances: Sequence[Utterance]) -> None:
    seconds: dict[str, float] = {}
    for said in utterances:
        seconds[said.speaker] = seconds.get(said.speaker, 0) + said.end - said.start
    turns = Counter(said.speaker for said in paragraphs(utterances))
    total = sum(seconds.values()) or 1
    rows = [("Speaker", "Talk time", "Share", "Turns")] + [
        (_clean(name), _length(own), f"{own / total:.0%}", str(turns[name]))
        for name, own in sorted(seconds.items(), key=lambda pair: -pair[1])
    ]
    table = document.add_table(0, len(rows[0]), "Light List Accent 1")
    for row in rows:
        for column, (cell, text) in enumerate(zip(table.add_row().cells, row, strict=True)):
            cell.text = text
            cell.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.RIGHT if column else None


def _add_turn(document: Any, said: Utterance, language: str | None) -> None:
    paragraph = document.add_paragraph(style="Turn")
    paragraph.add_run(f"[{clock(said.start)}]\t", "Time")
    name = paragraph.add_run(f"{_clean(said.speaker)}:")
    name.bold = name.font.cs_bold = True
    text = paragraph.add_run(f" {_clean(said.text)}")
    if is_right_to_left(said.text):
        paragraph.paragraph_format.element.get_or_add_pPr().append(OxmlElement("w:bidi"))
        text.font.rtl, name.font.rtl = True, is_right_to_left(said.speaker) or None
    if language and re.fullmatch(
        "[a-z]{2,3}", language
    ):  # for spelling, and for the choice of font
        kind = "bidi" if text.font.rtl else "eastAsia" if language in ("ja", "zh", "ko") else "val"
        text.element.get_or_add_rPr().append(OxmlElement("w:lang", {qn(f"w:{kind}"): language}))


def _length(seconds: float) -> str:
    """With no colon, as MAXQDA takes any time of day for a stamp."""
    minutes, rest = divmod(round(seconds), 60)
    parts = [(minutes // 60, "h"), (minutes % 60, "min"), (rest, "s")]
    return " ".join(f"{n} {unit}" for n, unit in dropwhile(lambda own: not own[0], parts)) or "0 s"


def _clean(text: str) -> str:
    return _NOT_IN_XML.sub("", text)


def _without_dates(saved: io.BytesIO) -> bytes:
    """So that the same transcript is the same file, and a second run makes no backup."""
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(zipfile.ZipInfo(name), old.read(name), zipfile.ZIP_DEFLATED)
    return out.getvalue()
