"""Nothing that was shown as saved is lost."""

import io
import resource
import shutil
import sqlite3
import threading
from contextlib import closing, suppress
from pathlib import Path

import httpx
import pytest
import soundfile
from helpers import ROOT, wait_for
from reviewing import RATE, write_words

REVIEW = Path("talks/pemb-reviews/talk.wav.review")


@pytest.fixture
def worded(talk):
    write_words(talk / "talk.json")
    return talk


def test_kill_9_amid_edits_loses_none_and_opening_again_needs_no_net(worded, serve):
    audio = (worded / "talk.wav").read_bytes()
    tab, saved = (server := serve(worded)).open(), [0]

    def type_on():
        with suppress(httpx.HTTPError, RuntimeError):
            while True:
                tab.retype(0, f"edit {saved[-1] + 1}")
                saved.append(saved[-1] + 1)

    (typist := threading.Thread(target=type_on)).start()
    wait_for(lambda: len(saved) > 20)
    server.process.kill()
    typist.join()
    (worded / "talk.json").unlink()
    tab = serve(worded, "--extractor", "absent.onnx").open()
    assert tab.state["status"]["state"] == "done" and tab.questions()
    assert (number := int(tab.texts[0].split()[1])) in (saved[-1], saved[-1] + 1)
    tab.travel(-1)
    assert tab.texts[0] == f"edit {number - 1}"
    assert (worded / "talk.wav").read_bytes() == audio


def test_a_full_disk_refuses_the_edit_and_keeps_the_earlier_ones(worded, serve):
    tab = (server := serve(worded)).open()
    tab.retype(0, "before")
    usual = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
    # First the journal does not fit, and then only the review itself.
    for room in (0, REVIEW.stat().st_size + 8192):
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (room, usual[1]))
        assert "talk.wav.review: cannot be written" in tab.retype(1, "long " * 9000, 507)["detail"]
        assert tab.texts[:2] == ["before", "Line 1 has words."]
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, usual)
    tab.retype(1, "after")
    server.kill()
    assert serve(worded).open().texts[:2] == ["before", "after"]


def test_two_servers_share_a_review_and_neither_overwrites_the_other(worded, serve):
    one = serve(worded).open()
    other = serve(worded / "talk.wav").open()
    one.retype(0, "first")
    assert "changed in the meantime" in other.retype(0, "second", 409)["detail"]
    other.retype(1, "third")
    one.post("history", 409, position=1, direction=-1)
    assert one.texts[:2] == other.texts[:2] == ["first", "third"]


def test_an_edit_to_a_review_that_was_deleted_is_not_called_saved(worded, serve):
    tab = serve(worded).open()
    REVIEW.unlink()
    edit = {"kind": "rename", "speaker": 0, "name": "Al"}
    tab.server.call("POST", f"{tab.path}/edit?since=0", 507, edit=edit)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ("PRAGMA user_version = 2", "format version 2, but this release reads up to version 1"),
        ("PRAGMA application_id = 0", "not a pembtools review"),
        ("UPDATE review SET head = '[1]'", "a damaged review"),
        (None, "cannot be read as a review"),
    ],
)
def test_a_review_that_cannot_be_read_is_named_and_left_alone(talk, serve, damage, cause):
    REVIEW.parent.mkdir()
    REVIEW.write_bytes((ROOT / "tests/data/version1.review").read_bytes()[: None if damage else 99])
    if damage:
        with closing(sqlite3.connect(REVIEW, isolation_level=None)) as database:
            database.execute(damage)
    before = REVIEW.read_bytes()
    row = serve(talk).settled()["talk.wav"]
    assert row["state"] == "failed" and f"talk.wav.review: {cause}" in row["error"]
    assert REVIEW.read_bytes() == before


def test_a_review_of_version_1_opens_whole_without_its_cache(talk, serve):
    REVIEW.parent.mkdir()
    shutil.copy(ROOT / "tests/data/version1.review", REVIEW)
    tab = serve(talk).open()
    assert tab.texts[:3] == ["Zoë was here.", "Line 1", "has words."]
    assert tab.speakers[:4] == ["Ann Lee", "Bob", "spk4", "Cy"]
    assert tab.lines[2]["words"] == [[" has", 7, 0.9], [" words.", 8, 0.9]]
    assert tab.state["status"]["review"]["wishes"]["vocabulary"] == "Zoë"
    assert tab.questions()
    tab.travel(1)
    assert len(tab.lines) == 12
    for _ in range(4):
        tab.travel(-1)
    assert (tab.texts[0], tab.speakers[:3]) == ("Line 0 has words.", ["Ann", "Bob", "Cy"])


def test_the_cache_is_kept_only_while_it_and_the_audio_are_whole(worded, serve):
    def played_after_resuming():
        tab.post("start", goal="resume")
        return server.http.get(f"{server.open().path}/audio").content

    samples = soundfile.read(worded / "talk.wav")[0]
    soundfile.write(worded / "talk.wav", samples, RATE, "FLOAT")
    tab = (server := serve(worded)).open()
    cached = {path.suffix: path for path in worded.glob("pemb-reviews/cache/*")}
    sound, analysed = cached[".mp3"].read_bytes(), cached[".heard"].stat().st_mtime_ns
    cached[".mp3"].write_bytes(sound[:5000] + bytes(len(sound) - 5000))
    assert played_after_resuming() == sound and cached[".heard"].stat().st_mtime_ns == analysed

    # A second is blanked out, too far from both ends for the digest to change.
    with open(worded / "talk.wav", "r+b") as audio:
        audio.seek(-4 * 30 * RATE, io.SEEK_END)
        audio.write(bytes(4 * RATE))
    played, rate = soundfile.read(io.BytesIO(played_after_resuming()))
    assert abs(played[round(30.2 * rate) : round(30.8 * rate)]).max() < 1e-3
    assert cached[".heard"].stat().st_mtime_ns > analysed


def test_the_cache_of_deleted_audio_goes_at_the_next_start(worded, serve):
    shutil.copy(worded / "talk.wav", worded / "other.wav")
    (server := serve(worded)).settled()
    server.kill()
    before = set(worded.glob("pemb-reviews/cache/*"))
    (worded / "other.wav").unlink()
    serve(worded).settled()
    after = set(worded.glob("pemb-reviews/cache/*"))
    assert after < before and 2 * len(after) == len(before)


def test_damaged_audio_gets_one_warning(talk, serve):
    (talk / "talk.wav").write_bytes((talk / "talk.wav").read_bytes()[: 44 + 20 * RATE])
    (server := serve(talk)).settled()
    assert "".join(server.log).count("cut off at 10.0 s") == 1


def test_a_damaged_cache_is_made_again_and_other_audio_is_noticed(worded, serve):
    tab = (server := serve(worded)).open()
    tab.retype(0, "mine")
    (heard,) = worded.glob("pemb-reviews/cache/*.heard")
    heard.write_bytes(heard.read_bytes()[:5000])
    assert "damaged" in server.call("GET", f"{tab.path}/questions", 400)["detail"]
    tab.post("start", goal="resume")
    assert server.open().questions()
    (worded / "talk.wav").write_bytes((worded / "talk.wav").read_bytes()[:-64_000])
    tab.post("start", goal="resume")
    tab = server.open()
    assert "the audio has changed" in tab.state["status"]["warnings"][-1]
    assert tab.texts[0] == "mine" and not heard.exists()
