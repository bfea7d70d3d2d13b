"""The page of pemb-review with a transcript of three hours, in Chromium.

The peer is the report's page of the same recording, which holds all of its audio.
"""

import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import httpx
import psutil
from common import EXP, ROOT, capture, print_table, run
from corpora import BEST, long_recording, whisper
from playwright.sync_api import Page, sync_playwright

FLAGS = (
    *("disable-background-networking", "disable-component-update", "disable-quic", "mute-audio"),
    *("no-first-run", "no-sandbox"),
)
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
def new_browser() -> Iterator[str]:
    """Its debugger's address. It is not Playwright's own, which could not be let go of."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        flags = *FLAGS, "headless", "remote-debugging-port=0", f"user-data-dir={profile}"
        command = ["chromium", *(f"--{flag}" for flag in flags), "about:blank"]
        with open(log := Path(profile, "log"), "w") as errors:
            browser = subprocess.Popen(command, stderr=errors)
        try:
            while not (address := re.search(r"ws://\S+", log.read_text())):
                if browser.poll() is not None:
                    sys.exit(log.read_text())
                time.sleep(0.1)
            yield address[0]
        finally:
            browser.terminate()
            browser.wait()


@contextmanager
def page_of(browser: str) -> Iterator[Page]:
    with sync_playwright() as playwright:
        page = playwright.chromium.connect_over_cdp(browser).contexts[0].pages[0]
        page.set_viewport_size({"width": 1280, "height": 800})
        page.set_default_timeout(1_800_000)
        yield page


@contextmanager
def reopened(minutes: int, system: str) -> Iterator[str]:
    """The address of an untouched review, in a new server."""
    ready, used = (EXP / "review" / f"{minutes}-{system.strip('`-')}-{n}" for n in (1, 2))
    arguments = recording(minutes), *SYSTEMS[system]
    if not any(ready.glob("cache/*.heard")):
        with served(*arguments, "--dir", ready) as address:
            while listed(address)["state"] in ("waiting", "working"):
                time.sleep(1)
    shutil.rmtree(used, ignore_errors=True)
    shutil.copytree(ready, used)
    with served(*arguments, "--dir", used) as address:
        yield f"{address}recording.html?key={listed(address)['key']}"


def listed(address: str) -> dict[str, str]:
    return httpx.get(f"{address}api/recordings", trust_env=False).json()["recordings"][0]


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
        line = page.locator(".said:has(span):not(:has(.set))").nth(100 * number)
        line.locator("..").scroll_into_view_if_needed()
        line.locator("p span").first.click()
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


def megabytes(browser: str) -> int:
    """Of all of Chromium's processes, with shared pages counted once, and without garbage.

    A debugger keeps a copy of every response until it lets go, so this one is new.
    """
    with page_of(browser) as page:
        page.context.new_cdp_session(page).send("HeapProfiler.collectGarbage")
    time.sleep(10)  # Freed memory goes back to the system in the background.
    ours = (own for own in psutil.Process().children(recursive=True) if "chrom" in own.name())
    return round(sum(own.memory_full_info().pss for own in ours) / 1e6)


def delays(system: str) -> list[list[Any]]:
    with reopened(180, system) as address, new_browser() as browser, page_of(browser) as page:
        usable = 1000 * opened(page, address)
        page.wait_for_selector(QUESTION)
        first_question = page.evaluate("() => performance.now()")
        lines, words = (page.locator(part).count() for part in (".said", ".said p span"))
        print(f"{lines} lines, {words} words")
        answered, (shows, sounds), (letters, keys) = answers(page), seeks(page), keystrokes(page)
    measured = {
        "The page is usable": ([usable], 2000),
        "The first question is there": ([first_question], ""),
        "An answer's result shows": (answered, 2000),
        "A letter shows": (letters, 100),
        "A speaker's key shows": (keys, 100),
        "A seek shows": (shows, 100),
        "It sounds": (sounds, ""),
    }
    return [
        [f"{work}, {system}", len(own), round(median(own)), round(max(own)), limit]
        for work, (own, limit) in measured.items()
    ]


def memory(name: str, address: str) -> list[Any]:
    with new_browser() as browser:
        with page_of(browser) as page:
            seconds = opened(page, address)
        before = megabytes(browser)
        with page_of(browser) as page:
            seeks(page)
        return [name, seconds, before, megabytes(browser)]


def main() -> None:
    rows = [row for system in SYSTEMS for row in delays(system)]
    print_table(["Milliseconds until", "times", "median", "worst", "at most"], rows)

    pages = []
    for minutes in (10, 180):
        with reopened(minutes, "`--best`") as address:
            pages.append(memory(f"Review, {minutes} minutes", address))
    audio = recording(180)
    inputs = "--audio", audio, "--transcript", audio.with_suffix(".json")
    run("pemb-report", *inputs, audio.with_suffix(".rttm"), out=(report := EXP / "report.html"))
    pages.append(peer := memory("Report, 180 minutes", report.as_uri()))
    header = "usable, s", "MB at first", f"after {2 * SEEKS} seeks", "time ratio", "memory ratio"
    print_table(["Page", *header], ([*row, row[1] / peer[1], row[3] / peer[3]] for row in pages))
    if missed := [row[0] for row in rows if row[4] and row[3] > row[4]]:
        sys.exit(f"above the limit: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
