"""The report, in a real browser."""

import json
import os
import re
import subprocess
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
import soundfile
from helpers import QUIET_CHROMIUM, need, pemb

from pembtools import Turn, format_rttm

NASTY = "</script><script>window.hit=1</script><img/src=x/onerror=window.hit=1>"
FLAGS = f"""{QUIET_CHROMIUM} headless disable-gpu no-first-run disable-sync user-data-dir=profile
    enable-logging=stderr autoplay-policy=no-user-gesture-required"""
PROBE = """<script>
const all = (query) => [...document.querySelectorAll(query)];
const player = document.querySelector("audio");
const place = (turn) => [parseFloat(turn.style.left), parseFloat(turn.style.width)];
const marks = (lane) => [lane.dataset.error, [...lane.children].map(place)];
player.onloadedmetadata = () => all(".turn")[1].click();
player.onplaying = () => {
  console.log("FOUND " + encodeURIComponent(JSON.stringify({
    hit: window.hit ?? 0,
    labels: all(".label").map((row) => [...row.children].map((c) => c.textContent).join("|")),
    errors: Object.fromEntries(all("[data-error]").map(marks)),
    overlaps: all("[data-overlap] .turn").map(place),
    recordings: all("h2").map((title) => title.textContent),
    time: player.currentTime,
    duration: player.duration,
    fetched: performance.getEntriesByType("resource").length,
  })) + " END");
};
</script>"""


def in_browser(page, probe=PROBE):
    Path("page.html").write_text(page.replace("</body>", probe + "</body>"))
    flags = [*FLAGS.split(), *["no-sandbox"] * (os.geteuid() == 0)]
    command = [
        "timeout",
        "90",
        need("chromium"),
        *(f"--{flag}" for flag in flags),
        Path("page.html").resolve().as_uri(),
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as browser:
        found = next(
            (match for line in browser.stderr if (match := re.search(r"FOUND (\S+) END", line))),
            None,
        )
        browser.terminate()
    assert found, "the page never played"
    return json.loads(unquote(found[1]))


def test_the_page_shows_names_as_text_marks_errors_and_plays_from_a_click():
    soundfile.write("talk.wav", 0.3 * np.sin(np.arange(20 * 8000) / 3), 8000)
    Path("sys").write_text(
        format_rttm("talk", [Turn(0, 6, NASTY, 0.9), Turn(12, 18, NASTY, 0.5), Turn(6, 10, "b", 1)])
    )
    Path("ref").write_text(
        format_rttm("talk", [Turn(1, 7, "ann"), Turn(7, 10, "bob"), Turn(12, 20, "ann")])
    )
    page = in_browser(pemb("report", "--ref=ref", "--audio=talk.wav", "sys").stdout)
    assert (page["hit"], page["fetched"]) == (0, 0)
    assert page["labels"][1:3] == [f"|{NASTY}|0:12 · 75% · 70% sure", "|b|0:04 · 25% · 100% sure"]
    assert page["errors"] == {"false_alarm": [[0, 5]], "confusion": [[30, 5]], "miss": [[90, 10]]}
    assert (page["time"], page["duration"]) == pytest.approx((12, 20), abs=0.5)
    assert page["overlaps"] == []


def test_the_page_shows_overlap_and_only_the_recording_at_hand():
    soundfile.write("talk.wav", np.zeros(10 * 8000), 8000)
    turns = [Turn(0, 5, "a"), Turn(4, 10, "b"), Turn(7, 9, "a"), Turn(8, 9.5, "c")]
    Path("sys").write_text(format_rttm("talk", turns))
    Path("ref").write_text(format_rttm("other", turns) + format_rttm("talk", turns))
    page = in_browser(pemb("report", "--ref=ref", "--audio=talk.wav", "sys").stdout)
    assert page["overlaps"] == [[40, 10], [70, 25]]
    assert "|Overlap|0:03.5 · 2 times" in page["labels"]
    assert page["recordings"] == ["talk"]


DIALOGUE_PROBE = """<script>
const texts = (query) => [...document.querySelectorAll(query)].map((e) => e.textContent);
const player = document.querySelector("audio"), box = document.querySelector(".dialogue");
let saved;
HTMLAnchorElement.prototype.click = function () { saved = this; };
player.onloadedmetadata = () => {
  document.querySelector(".label [contenteditable]").focus();
  document.execCommand("selectAll");
  document.execCommand("insertText", false, " <i>Ann</i>  Lee ");
  document.activeElement.dispatchEvent(new FocusEvent("blur"));
  getSelection().removeAllRanges();
  document.querySelector(".save").click();
  [...document.querySelectorAll(".said span")].at(-1).click();
};
player.addEventListener("timeupdate", async () => {
  const found = {
    hit: window.hit ?? 0,
    speakers: texts(".said b"),
    lines: texts(".said p"),
    now: texts(".said.now span.now"),
    scrolled: box.scrollTop,
    file: saved.download,
  };
  found.rttm = await (await fetch(saved.href)).text();
  console.log("FOUND " + encodeURIComponent(JSON.stringify(found)) + " END");
});
</script>"""


def test_the_dialogue_follows_the_player_and_a_new_name_is_saved():
    soundfile.write("talk.wav", np.zeros(60 * 8000), 8000)
    Path("sys").write_text(format_rttm("talk", [Turn(0, 50, "spk1", 0.9), Turn(50, 60, "spk2")]))
    words = [f"talk 1 {second} 0.5 yes.\n" for second in range(50)]
    Path("ctm").write_text("".join(words) + f"talk 1 51 1 {NASTY}\ntalk 1 52 4 last\n")
    html = pemb("report", "--transcript=ctm", "--audio=talk.wav", "sys").stdout
    page = in_browser(html, DIALOGUE_PROBE)
    assert page["hit"] == 0
    assert page["speakers"] == ["<i>Ann</i> Lee"] * 50 + ["spk2"]
    assert page["lines"][-1].strip() == f"{NASTY} last"
    assert page["now"] == [" last"] and page["scrolled"] > 500
    assert page["file"] == "talk.named.rttm"
    assert page["rttm"] == (
        "SPEAKER talk 1 0.000 50.000 <NA> <NA> <i>Ann</i>_Lee 0.900 <NA>\n"
        "SPEAKER talk 1 50.000 10.000 <NA> <NA> spk2 <NA> <NA>\n"
    )
