"""The page of pemb-review with a transcript of three hours, in Chromium.

The peer is the report's page of the same recording, which holds all of its audio.
"""

import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median

import psutil
from common import EXP, ROOT, capture, print_table
from corpora import BEST, long_recording, whisper
from playwright.sync_api import Page, sync_playwright

FLAGS = "disable-background-networking", "disable-component-update", "disable-quic", "mute-audio"
SYSTEMS = {"`--best`": BEST, "built in": ("--best=false",)}
SEEKS, ANSWERS = 30, 12

# From the next key or click until a frame is painted in which the condition holds.
WATCH = """(condition) => {
  window.shown = new Promise((resolve) => {
    const begin = ({ timeStamp }) => {
      const look = () => condition(timeStamp)
        ? setTimeout(() => resolve(performance.now() - timeStamp)) : requestAnimationFrame(look);
      requestAnimationFrame(look);
    };
    const once = { once: true, capture: true };
    for (const kind of ["keydown", "click"]) addEventListener(kind, begin, once);
  });
}"""
IS_USABLE = "document.querySelector('.said span') && document.querySelector('audio').readyState"
QUESTION = "#question[aria-busy=false] button"


def recording(minutes: int) -> Path:
    """The consultations over and over, with our own transcript and turns beside them."""
    folder = long_recording(minutes, of_consultations=True)
    options = *BEST, "--asr", whisper("base"), "--format=json", "--rttm", folder / "long.rttm"
    capture(folder / "long.json", "pemb-transcribe", *options, folder / "long.wav")
    return folder / "long.wav"


@contextmanager
def served(*arguments: object) -> Iterator[str]:
    command = [sys.executable, ROOT / "bin" / "pemb-review", "--no-browser", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://\S+", server.stderr.readline())[0]
        finally:
            server.terminate()


@contextmanager
def new_browser() -> Iterator[Page]:
    with sync_playwright() as playwright:
        flags = [f"--{flag}" for flag in FLAGS]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.set_default_timeout(1_800_000)
        yield page


@contextmanager
def reopened(minutes: int, system: str) -> Iterator[tuple[Page, float]]:
    """An untouched review in a new server and browser, and the seconds until it is usable."""
    ready, used = (EXP / "review" / f"{minutes}-{system.strip('`-')}-{n}" for n in (1, 2))
    arguments = recording(minutes), *SYSTEMS[system]
    if not any(ready.glob("cache/*.heard")):
        with served(*arguments, "--dir", ready) as address, new_browser() as page:
            page.goto(address)
            page.wait_for_selector(".state.done")
    shutil.rmtree(used, ignore_errors=True)
    shutil.copytree(ready, used)
    with served(*arguments, "--dir", used) as address, new_browser() as page:
        page.goto(address)
        yield page, opened(page, address + page.get_attribute("a.button", "href"))


def opened(page: Page, address: str) -> float:
    start = time.perf_counter()
    page.goto(address)
    page.wait_for_function(f"() => {IS_USABLE}")
    page.evaluate("() => new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
    return time.perf_counter() - start


def shown(page: Page, act: Callable[[], object], condition: str = "true") -> float:
    """In milliseconds."""
    page.evaluate(f"() => ({WATCH})(() => {condition})")
    act()
    return page.evaluate("() => shown")


def seeks(page: Page) -> tuple[list[float], list[float]]:
    """Clicks all over the timeline: until the page shows the place, and until it sounds."""
    page.locator(".zoom input").press("Home")
    page.wait_for_timeout(200)  # The zoom is no part of the first seek.
    axis, shows, sounds = page.locator(".lane").first.bounding_box(), [], []
    has_sound = (
        "(({ seeking, readyState }) => !seeking && readyState > 2)(document.querySelector('audio'))"
    )
    for number in range(SEEKS):
        for times, condition, shift in ((shows, "true", 0), (sounds, has_sound, 0.5)):
            share = (0.618 * number + shift) % 0.98 + 0.01
            place = axis["x"] + share * axis["width"], axis["y"] + 5
            times.append(shown(page, partial(page.mouse.click, *place), condition))
            page.wait_for_timeout(200)
    return shows, sounds


def keystrokes(page: Page) -> tuple[list[float], list[float]]:
    """Letters while the audio plays, and keys that give a line to a speaker."""
    letters, speakers = [], []
    for number in range(6):
        page.locator(".said:has(span):not(:has(.set)) p").nth(100 * number).locator(
            "span"
        ).first.click()
        for letter in "a few more words ":
            letters.append(shown(page, partial(page.keyboard.press, letter)))
            page.wait_for_timeout(80)
        is_set = "document.querySelector('.chosen .set')"
        speakers.append(shown(page, lambda: page.keyboard.press("Alt+1"), is_set))
        page.wait_for_selector(QUESTION)
    return letters, speakers


def answers(page: Page) -> list[float]:
    """Until the changes are listed and the next question is there. A third are "someone else"."""
    is_done = f"document.querySelector('{QUESTION}') && /chang/.test(followers.textContent)"
    times = []
    for number in range(ANSWERS):
        page.wait_for_selector(QUESTION)
        if not page.locator(".choice").count():
            page.click("text=Ask me anyway")
        choices = (
            page.locator(".choice").first,
            page.locator(".choice").nth(1),
            page.get_by_text("Someone else"),
        )
        times.append(shown(page, choices[number % 3].click, is_done))
    return times


def megabytes() -> float:
    """Of all of Chromium's processes, with shared pages counted once."""
    ours = (own for own in psutil.Process().children(recursive=True) if "chrom" in own.name())
    return sum(own.memory_full_info().pss for own in ours) / 1e6


def main() -> None:
    rows, memory = [], []
    for system in SYSTEMS:
        with reopened(180, system) as (page, seconds):
            lines, words = (page.locator(part).count() for part in (".said", ".said p span"))
            page.wait_for_selector(QUESTION)
            first_question = page.evaluate("() => performance.now()")
            measured = {
                "The page is usable": ([1000 * seconds], 2000),
                "The first question is there": ([first_question], None),
                "An answer's result shows": (answers(page), 2000),
            }
            measured |= zip(
                ("A seek shows", "It sounds"),
                zip(seeks(page), (100, None), strict=True),
                strict=True,
            )
            measured |= zip(
                ("A letter shows", "A speaker's key shows"),
                ((own, 100) for own in keystrokes(page)),
                strict=True,
            )
        rows += [
            [f"{work}, {system}", len(own), round(median(own)), round(max(own)), limit or ""]
            for work, (own, limit) in measured.items()
        ]
    print(f"{lines} lines, {words} words")
    print_table(["Milliseconds until", "times", "median", "worst", "at most"], rows)

    def use(name: str, page: Page, seconds: float) -> None:
        page.wait_for_timeout(3000)
        before = megabytes()
        seeks(page)
        memory.append([name, seconds, round(before), round(megabytes())])

    for minutes, is_hidden in product((10, 180), (False, True)):
        with reopened(minutes, "`--best`") as (page, seconds):
            if is_hidden:  # Then only the audio and the timeline take more memory.
                page.evaluate("() => (document.querySelector('.dialogue').hidden = true)")
            use(f"Review, {minutes} minutes{', dialogue hidden' * is_hidden}", page, seconds)
    audio = recording(180)
    inputs = (
        "--audio",
        audio,
        "--transcript",
        audio.with_suffix(".json"),
        audio.with_suffix(".rttm"),
    )
    report = capture(EXP / "review" / "report.html", "pemb-report", *inputs)
    with new_browser() as page:
        use("Report, 180 minutes", page, opened(page, report.as_uri()))
    ratios = ([*row, row[1] / memory[-1][1], row[3] / memory[-1][3]] for row in memory)
    header = (
        "Page",
        "usable, s",
        "MB at first",
        f"after {2 * SEEKS} seeks",
        "time ratio",
        "memory ratio",
    )
    print_table(header, ratios)
    if missed := [row[0] for row in rows if row[4] and row[3] > row[4]]:
        sys.exit(f"above the limit: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
