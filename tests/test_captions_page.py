"""The page of pemb-serve in Chromium, whose microphone plays a file."""

import re

import pytest
from helpers import expect
from serving import KEY


@pytest.fixture
def chromium_flags(visit):
    fakes = ["use-fake-device-for-media-stream"]
    return [*fakes, f"use-file-for-fake-audio-capture={visit.file}%noloop"]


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
    expect(page.get_by_role("log")).to_contain_text("minutes", timeout=90_000)
    page.get_by_role("button", name="Stop").click()
    expect(start).to_be_enabled()
    expect(alert).to_be_hidden()
    expect(page.locator(".interim")).to_have_count(0)
    expect(page.locator(".line", has_text="left side")).to_have_count(1)
    expect(page.locator(".line", has_text="left side")).to_have_text(re.compile("^Speaker 2"))
