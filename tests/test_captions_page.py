"""The page of pemb-serve in Chromium, whose microphone plays a file."""

import numpy as np
import pytest
import soundfile
from helpers import expect
from serving import KEY, RATE


@pytest.fixture(scope="module")
def chromium_flags(visit, people, tmp_path_factory):
    """A third person follows, as the first seconds of two like voices may get one label."""
    file = tmp_path_factory.mktemp("microphone") / "said.wav"
    soundfile.write(file, np.concatenate([visit.samples / 2**15, people["Ann"]]), RATE)
    return ["use-fake-device-for-media-stream", f"use-file-for-fake-audio-capture={file}%noloop"]


def test_the_microphone_gives_captions_with_speakers(served, browser):
    page = browser.new_page()
    page.goto(served.address)
    start, alert = page.get_by_role("button", name="Start"), page.get_by_role("alert")
    expect(page.get_by_label("API key")).to_be_visible()
    start.click()
    expect(alert).to_contain_text("may not use the microphone")

    browser.grant_permissions(["microphone"])
    start.click()
    expect(alert).to_contain_text("needs its API key")
    page.get_by_label("API key").fill(KEY)
    page.get_by_label("Language").fill("xx")
    start.click()
    expect(alert).to_contain_text("does not know 'xx'")

    page.get_by_label("Language").fill("en")
    start.click()
    for text in ("side", "Speaker 2"):
        expect(page.get_by_role("log")).to_contain_text(text, timeout=90_000)
    page.get_by_role("button", name="Stop").click()
    expect(start).to_be_enabled()
    expect(alert).to_be_hidden()
    expect(page.locator(".interim")).to_have_count(0)
    assert page.get_by_role("log").inner_text().count("side") == 1
