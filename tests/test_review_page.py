"""The pages of pemb-review in Chromium, used as a person would."""

import base64
import json
import resource
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import docx
import numpy as np
import pytest
import soundfile
from helpers import ROOT, expect, need, turns_in, wait_for
from reviewing import TRUTH, write_rttm, write_words

RIGHT = [turn.speaker for turn in TRUTH]
LONG = [f"Line {n}." + " It goes on and on." * (n % 7 == 0) * 12 for n in range(400)]
LONG[200] += " It is taller than the view." * 60 + " Needle."
NASTY = "<img src=x onerror=window.hit=1>"
DROP = """([name, content]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([Uint8Array.from(atob(content), (c) => c.charCodeAt())], name));
  drop.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""
DRAWN = """() => {
  const canvas = document.querySelector("canvas");
  const row = canvas.getContext("2d").getImageData(0, canvas.height / 3, canvas.width, 1);
  return row.data.filter(Boolean).length;
}"""

# Of the lines at the top, the middle and the bottom of the view.
IN_VIEW = """async () => {
  await new Promise(requestAnimationFrame);
  const { x, top, bottom } = document.querySelector(".dialogue").getBoundingClientRect();
  return [top + 2, (top + bottom) / 2, bottom - 45]
    .map((y) => document.elementFromPoint(x + 20, y).closest(".said"))
    .map((row) => row?.querySelector("p").textContent);
}"""


@pytest.fixture
def page(talk, serve, browser):
    """Of the made-up words, in which Ann has two lines of Bob's."""
    write_words(talk / "talk.json", [*RIGHT[:4], "Ann", *RIGHT[5:7], "Ann", *RIGHT[8:]])
    return opened(browser, serve(talk))


@pytest.fixture
def long_page(serve, browser):
    lines = [
        {"start": 3 * n, "end": 3 * n + 2, "text": text, "speaker": RIGHT[n % 3]}
        for n, text in enumerate(LONG)
    ]
    Path("talk.json").write_text(json.dumps({"segments": lines}))
    soundfile.write("talk.wav", np.zeros(1200 * 8000), 8000)
    return opened(browser, serve("talk.wav"))


def opened(browser, server):
    (page := browser.new_page()).server = server
    page.goto(f"{server.address}recording.html?key={server.open().key}")
    page.wait_for_function("() => document.querySelector('.said') && audio.readyState")
    return page


def word(page, row, text):
    return page.locator(".said").nth(row).locator("p").get_by_text(text, exact=True)


def expect_line(page, row, speaker, text):
    line = page.locator(".said").nth(row)
    expect(line.locator("p")).to_have_text(text)
    expect(line.locator("b")).to_have_text(speaker)


def keys(page, *names):
    for name in names:
        page.keyboard.press(name)


def saved(page):
    expect(page.locator("#saved")).to_have_text("Saved")


@contextmanager
def unanswered(page, path):
    """The server hears of the first such request only when the block has ended."""
    routes = []
    page.route(f"**/{path}*", lambda route: routes.append(route), times=1)
    yield
    wait_for(lambda: page.evaluate("() => true") and routes)  # Events come in during a call.
    routes[0].continue_()


def exported(page, kind):
    page.get_by_role("button", name="Export").click()
    with page.expect_download() as download:
        page.click(f"[data-format={kind}]")
    download.value.save_as(name := download.value.suggested_filename)
    keys(page, "Escape")
    return Path(name)


def test_from_a_dropped_recording_to_a_word_file(data, whisper, serve, browser):
    page = browser.new_page()
    page.goto(serve("--asr", whisper).address)
    expect(page.get_by_text("No recordings yet")).to_be_visible()
    audio = base64.b64encode((data / "varied" / "sample.flac").read_bytes()).decode()
    with unanswered(page, "wishes"):  # A late setting overtakes no later one, and no recording.
        page.get_by_label("Language").select_option(label="English")
        page.get_by_label("Number of speakers").fill("2")
        page.get_by_label("Vocabulary").fill("Sheila")
        for file in (["notes.mp3", "anVuaw=="], ["call.flac", audio]):
            page.evaluate(DROP, file)
    rows = page.locator("#recordings .row")
    expect(rows.filter(has_text="notes.mp3")).to_contain_text("Not audio")
    expect(rows.filter(has_text="call.flac")).to_contain_text("0:30 · 2 speakers · English")
    page.get_by_role("link", name="Open").click()
    page.get_by_label("Name of speaker 1").fill("Diane Ó")
    keys(page, "Enter")
    page.locator(".said p span", has_text="Chicago").first.dblclick()
    page.keyboard.type("Boston")
    text = "\n".join(own.text for own in docx.Document(exported(page, "docx")).paragraphs)
    assert "Diane Ó" in text and "Boston" in text and "spk1" not in text and "spk2" in text


def test_a_click_plays_from_a_word_and_the_dialogue_follows(page):
    expect(page.locator(".said .doubtful")).to_have_text("has")
    word(page, 3, "has").click()
    expect(page.locator(".said.now span.now")).to_have_text("words.")
    assert page.evaluate("() => audio.played.start(0)") == pytest.approx(17, abs=0.1)
    keys(page, "Alt+k", "Alt+Period", "Alt+Period")
    paused_at = page.evaluate("() => audio.paused && audio.currentTime")
    keys(page, "Alt+j")
    assert page.evaluate("() => [audio.currentTime, audio.playbackRate]") == [
        pytest.approx(paused_at - 3, abs=0.05),
        1.5,
    ]
    expect_line(page, 3, "Ann", "Line 3 has words.")
    page.locator(".turn[data-start='55']").click()
    expect(page.locator(".said.now")).to_contain_text("Line 11")
    expect(page.locator(".said.now")).to_be_in_viewport()
    page.wait_for_function(f"() => ({DRAWN})() > 100")
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 1000


def test_the_player_does_not_take_the_cursor_from_under_a_menu(page):
    page.locator(".said b").first.click()
    expect(page.get_by_role("menu")).to_be_visible()
    page.evaluate("() => { audio.currentTime = 6; return audio.play(); }")
    page.wait_for_selector(".said.now:not(:has-text('Line 0'))")
    expect(page.locator(".said.chosen")).to_contain_text("Line 0")
    keys(page, "Escape")
    expect(page.locator(".said.chosen")).not_to_contain_text("Line 0")


def test_only_lines_near_the_view_are_laid_out_and_the_user_cannot_tell(long_page):
    page, texts = long_page, LONG
    box, rows = page.locator(".dialogue"), page.locator(".said")
    word(page, 1, "Line").click()
    keys(page, "Alt+k", "End")
    for share in (0.9, 0.3, 1, 0.6):
        box.evaluate("(box, share) => (box.scrollTop = share * box.scrollHeight)", share)
        shown = page.evaluate(IN_VIEW)
        assert None not in shown and abs(texts.index(shown[1]) - 400 * share) < 40
    assert page.locator(".said:visible").count() < 80

    # Lines that are laid out above the view do not push it.
    for _ in range(12):
        row = rows.nth(texts.index(page.evaluate(IN_VIEW)[0]))
        before = row.bounding_box()["y"]
        box.evaluate("(box) => (box.scrollTop -= 150)")
        page.evaluate(IN_VIEW)
        assert row.bounding_box()["y"] - before == pytest.approx(150, abs=2)

    page.keyboard.type(" Still here.")
    expect_line(page, 1, "Bob", "Line 1. Still here.")
    keys(page, "Control+f")
    page.keyboard.type("Line 333")
    expect(rows.nth(333)).to_be_in_viewport()
    keys(page, "Escape")
    page.keyboard.type("Far away")
    expect_line(page, 333, "Ann", "Far away.")
    keys(page, "Escape", "End")
    expect(rows.last).to_be_in_viewport()
    keys(page, "Control+f")
    page.keyboard.type("needle")
    expect(word(page, 200, "Needle.")).to_be_in_viewport()
    keys(page, "Escape", "Escape", "Control+a")
    expect(page.locator("#speakerMenu")).to_have_text("Give 400 lines to…")


def test_one_drag_of_the_scrollbar_reaches_the_end_and_the_player_waits(long_page):
    page, box = long_page, long_page.locator(".dialogue").bounding_box()
    keys(page, "k")
    page.mouse.move(x := box["x"] + box["width"] - 7, box["y"] + 25)
    page.mouse.down()
    for step in range(1, 31):
        page.mouse.move(x, box["y"] + 25 + box["height"] * step / 30)
        page.evaluate(IN_VIEW)
    page.mouse.up()
    page.evaluate("() => { audio.currentTime = 300; audio.playbackRate = 0.1 }")
    expect(page.locator(".said.now")).to_contain_text("Line 100.")
    expect(page.locator(".said").nth(397)).to_be_in_viewport()


def test_typing_splitting_and_joining_at_full_speed_and_undoing_it_all(page):
    word(page, 0, "Line").click()
    keys(page, "End")
    page.keyboard.type(" And 😀 more")
    keys(page, *["ArrowLeft"] * 4, "Enter")
    page.keyboard.type("no ")
    expect_line(page, 0, "Ann", "Line 0 has words. And 😀")
    expect_line(page, 1, "Ann", "no more")
    keys(page, "Alt+3")
    expect_line(page, 1, "Cy", "no more")
    keys(page, "Home", "Backspace")
    page.keyboard.type(",")
    expect_line(page, 0, "Ann", "Line 0 has words. And 😀, no more")
    saved(page)
    page.reload()
    expect_line(page, 0, "Ann", "Line 0 has words. And 😀, no more")
    keys(page, *["Control+z"] * 9)
    expect(page.locator("#undo")).to_be_disabled()
    expect_line(page, 0, "Ann", "Line 0 has words.")
    keys(page, *["Control+Shift+z"] * 9)
    expect_line(page, 0, "Ann", "Line 0 has words. And 😀, no more")


def test_whoever_types_can_type_on_after_undo_a_dialog_and_listening(page):
    word(page, 1, "Line").click()
    keys(page, "Alt+k", "Home", *["ArrowRight"] * 4)
    page.keyboard.type(" really truly")
    keys(page, "Control+z")
    page.keyboard.type("s 2")
    expect_line(page, 1, "Bob", "Lines 2 1 has words.")
    keys(page, "Enter", "Backspace", "Enter", "Control+z", "End")
    page.click("#help")
    page.get_by_role("dialog").press("Escape")
    expect(page.locator("#redo")).to_be_enabled()
    page.keyboard.type(" Us")
    expect_line(page, 1, "Bob", "Lines 2 1 has words. Us")
    page.wait_for_timeout(4100)  # So long the dialogue stays put after typing.
    page.evaluate("() => { audio.currentTime = 55; audio.play() }")
    expect(page.locator(".said").nth(1)).not_to_be_in_viewport()
    keys(page, "Alt+1")
    expect_line(page, 11, "Ann", "Line 11 has words.")
    expect_line(page, 1, "Bob", "Lines 2 1 has words. Us")


def test_keys_that_come_before_a_split_is_saved_move_the_caret_in_the_new_line(page):
    word(page, 0, "Line").click()
    keys(page, "Alt+k", "Home", *["ArrowRight"] * 7)
    with unanswered(page, "edit"):
        keys(page, "Enter", "End", "Shift+ArrowLeft", "!", "Home", "ArrowRight", "e")
        keys(page, "ArrowUp", "?", "Escape", "3")
    expect_line(page, 0, "Cy", "Line 0?")
    expect_line(page, 1, "Ann", "heas words!")
    expect(page.locator(".dialogue")).to_be_focused()


def test_a_missed_sentence_is_added_and_several_lines_are_copied(page):
    word(page, 0, "Line").click()
    keys(page, "Alt+k", "End", "Enter", "Backspace", "Enter")
    page.keyboard.type("Missed it.")
    expect_line(page, 1, "Ann", "Missed it.")
    assert "00:00:05,000\nAnn: Missed it." in exported(page, "srt").read_text()
    word(page, 0, "has").hover()
    page.mouse.down()
    word(page, 2, "has").hover()
    page.mouse.up()
    page.context.grant_permissions(["clipboard-read"])
    keys(page, "Control+c")
    copied = page.evaluate("() => navigator.clipboard.readText()")
    assert copied == "Ann: Line 0 has words. Missed it.\nBob: Line 1 has words."


def test_a_file_takes_the_place_of_edits_only_if_the_user_says_so(page):
    page.get_by_label("Name of speaker 1").fill("Al")
    expect(page.locator("#saved")).to_have_text("Enter saves the name")
    keys(page, "Enter")
    saved(page)
    with unanswered(page, "api/recordings"):
        page.get_by_role("link", name="Recordings").click()
        expect(page.get_by_text("Choose files")).to_be_attached()
        expect(page.get_by_role("button")).to_have_count(0)  # None would work yet.
    write_rttm("talk.rttm", ["X", "Y"] * 6)
    with page.expect_file_chooser() as choosing:
        page.get_by_role("button", name="Choose files").click()
    choosing.value.set_files(["talk.rttm", "talks/talk.wav"])
    expect(page.locator("#uploads")).to_contain_text("on the list already")
    expect(page.locator("#uploads")).to_contain_text("has your edits")
    expect(page.locator("#recordings")).to_contain_text("Al, Bob, Cy")
    page.get_by_role("button", name="Replace").click()
    expect(page.locator("#recordings")).to_contain_text("X, Y")


def test_words_lines_and_turns_go_to_other_speakers_and_a_name_merges(page):
    page.uncheck("#spreads")
    word(page, 1, "has").dblclick()
    page.get_by_role("button", name="Give the selected words to").click()
    page.get_by_role("menuitem", name="A new speaker").click()
    saved(page)
    expect_line(page, 2, "spk4", "has")
    page.locator(".said b").nth(5).click()
    page.get_by_role("menuitem", name="whole turn (2 lines)").click()
    page.get_by_role("menuitem", name="Cy").click()
    expect_line(page, 6, "Cy", "Line 4 has words.")
    page.locator(".said .time").nth(0).click()
    page.locator(".said .time").nth(1).click(modifiers=["Shift"])
    keys(page, "4")
    expect(page.locator(".said b", has_text="spk4")).to_have_count(3)
    page.get_by_label("Name of speaker 4").fill("Bob")
    keys(page, "Enter")
    expect(page.locator(".label input")).to_have_count(3)
    turns = turns_in(exported(page, "rttm").read_text())
    assert [turn[:3] for turn in turns[:5]] == [
        (0, 4, "Bob"),
        (5, 9, "Bob"),
        (10, 14, "Cy"),
        (15, 19, "Cy"),
        (20, 24, "Cy"),
    ]


def test_find_and_replace(page):
    keys(page, "Control+f")
    page.keyboard.type("line 1")
    expect(page.locator("#matches")).to_have_text("1 of 3")
    page.get_by_label("Replace with").fill("$& one")
    keys(page, "Enter")
    expect_line(page, 1, "Bob", "$& one has words.")
    page.get_by_role("button", name="Replace all").click()
    expect_line(page, 11, "Cy", "$& one1 has words.")
    page.get_by_label("Replace with").press("Control+z")
    expect(page.locator("#matches")).to_have_text("1 of 2")
    keys(page, "Escape")
    page.keyboard.type("Use 1")
    expect_line(page, 10, "Bob", "Use 10 has words.")


def test_with_the_keyboard_alone_an_answer_mends_another_line_and_is_exported(page):
    expect(page.locator("#question")).to_contain_text("Who is this?")
    keys(page, "q")
    page.wait_for_function("() => audio.currentTime > 20")
    keys(page, "2")
    expect(page.locator("#followers")).to_contain_text("1 other line changed")
    expect(page.locator(".said b")).to_have_text(RIGHT)
    expect(page.locator(".said.moved")).to_have_count(1)

    def tab_to(name):
        target = page.get_by_role("button", name=name)
        for _ in range(45):
            keys(page, "Tab")
            if target.evaluate("(own) => own === document.activeElement"):
                return keys(page, "Enter")
        pytest.fail(f"no Tab reaches {name}")

    tab_to("Undo this")
    expect(page.locator(".said b", has_text="Bob")).to_have_count(3)
    keys(page, "Control+z", "Home", "ArrowDown", "Enter")
    saved(page)
    expect(page.locator(".said b")).to_have_text(RIGHT)
    keys(page, "Escape", "Home", "n")
    page.keyboard.type("had")
    tab_to("Export")
    with page.expect_download() as download:
        tab_to("Plain text")
    assert "Cy: Line 2 had words." in download.value.path().read_text()


def test_a_sample_plays_apart_and_a_question_can_be_skipped(page):
    asked = page.locator("#question q").text_content()
    page.get_by_label("Play a sample of Cy").click()
    page.wait_for_function("() => sample.currentTime > 0 && !sample.paused")
    time, place = page.evaluate("() => [sample.currentTime, audio.currentTime]")
    assert (RIGHT[int(time // 5)], place) == ("Cy", 0)
    page.wait_for_function("() => sample.paused")
    assert page.evaluate("() => sample.currentTime") == pytest.approx(time // 5 * 5 + 4, abs=0.7)
    page.get_by_role("button", name="Not sure").click()
    expect(page.locator("#question q")).not_to_have_text(asked)


def test_turns_alone_are_split_where_the_player_is(talk, serve, browser):
    write_rttm(talk / "talk.rttm", RIGHT)
    page = opened(browser, serve(talk))
    page.uncheck("#spreads")
    page.locator(".dialogue").focus()
    with unanswered(page, "edit"):  # The inner block takes the split, and this one the next edit.
        with unanswered(page, "edit"):
            keys(page, "ArrowDown", "ArrowRight", "Alt+s", "1", "End", "Delete")
        expect(page.locator(".said")).to_have_count(13)
    saved(page)
    expect(page.locator(".said")).to_have_count(12)
    turns = turns_in(exported(page, "rttm").read_text())
    assert [turn[:3] for turn in (*turns[1:3], turns[-1])] == [
        (5, 8, "Bob"),
        (8, 9, "Ann"),
        (50, 54, "Bob"),
    ]


def test_a_failed_save_shows_and_the_text_is_saved_once_there_is_room(page):
    process, limit = page.server.process.pid, resource.RLIMIT_FSIZE
    usual = resource.prlimit(process, limit, (0, resource.prlimit(process, limit)[1]))
    word(page, 0, "Line").dblclick()
    page.keyboard.type("Row")
    expect(page.locator("#saved")).to_have_text("Not saved")
    expect(page.get_by_role("alert")).to_contain_text("cannot be written")
    resource.prlimit(process, limit, usual)
    saved(page)
    assert page.server.open().texts[0] == "Row 0 has words."
    page.server.kill()
    page.keyboard.type("s")
    expect(page.get_by_role("alert")).to_contain_text("Not saved. pemb-review does not answer")
    expect_line(page, 0, "Ann", "Rows 0 has words.")


def test_a_second_tab_follows_and_a_clash_loses_neither_text(page, browser):
    other = opened(browser, page.server)
    word(page, 0, "Line").dblclick()
    page.keyboard.type("Row")
    expect_line(other, 0, "Ann", "Row 0 has words.")
    other.route("**/changes*", lambda _: None, times=1)  # It hears of no more edits.
    other.wait_for_timeout(1500)
    page.keyboard.type("s")
    saved(page)
    word(other, 0, "has").dblclick()
    other.keyboard.type("x")
    expect(other.get_by_role("alert")).to_contain_text("You typed: “Row 0 x words.”")
    expect_line(other, 0, "Ann", "Rows 0 has words.")
    expect(other.locator("#saved")).to_have_text("Not saved")
    other.get_by_role("button", name="Use my text").click()
    expect_line(page, 0, "Ann", "Row 0 x words.")


def test_names_words_and_file_names_stay_text_and_a_voice_is_forgotten(talk, serve, browser):
    write_words(talk / "talk.json", [NASTY if name == "Ann" else name for name in RIGHT])
    shutil.copy(talk / "talk.wav", talk / f"{NASTY}.wav")
    page = opened(browser, serve(talk))
    word(page, 0, "Line").dblclick()
    page.keyboard.insert_text(NASTY)
    page.get_by_label("More for speaker 1").click()
    page.get_by_role("menuitem", name="Remember this voice").click()
    expect(page.get_by_role("dialog")).to_contain_text("personal data")
    page.get_by_role("button", name="Remember", exact=True).click()
    expect(page.locator(".notice")).to_have_text(f"The voice of {NASTY} is remembered.")
    page.reload()
    expect_line(page, 0, NASTY, f"{NASTY} 0 has words.")
    assert not page.locator("img").count()
    page.get_by_role("link", name="Recordings").click()
    expect(page.locator(".row", has_text=f"{NASTY}.wav")).to_contain_text(f"{NASTY}, spk2, spk3")
    page.get_by_role("button", name="Remembered voices").click()
    page.get_by_label(f"Forget {NASTY}").click()
    expect(page.get_by_role("dialog")).to_contain_text("None yet")
    assert not page.locator("img[src=x]").count()


def test_the_plain_modules():
    files = sorted((ROOT / "tests" / "pages").glob("*.test.js"))
    done = subprocess.run([need("node"), "--test", *files], capture_output=True, text=True)
    assert files and done.returncode == 0, done.stdout
