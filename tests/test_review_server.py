"""pemb-review without a browser: who may call it, what it takes in, and what it writes."""

import csv
import io
import json
import os
import shutil
import signal
import socket
import subprocess
import zipfile
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
import soundfile
from helpers import ROOT, library, pemb, refusal, turns_in, wait_for
from reviewing import RATE, TRUTH, write_rttm, write_words

from pembtools import Transcript, score
from pembtools.formats.transcripts.kinds import KINDS

RIGHT = [turn.speaker for turn in TRUTH]
CAPTIONS = (
    "1\n00:00:01,000 --> 00:00:03,000\nFirst\nline.\n\n2\n00:00:06,000 --> 00:00:08,000\nSecond.\n"
)


def test_only_its_own_page_with_the_key_is_answered(talk, serve):
    (talk / "secret.txt").write_text("secret")
    tab = (server := serve(talk)).open()
    address, get = urlsplit(server.address), server.http.get
    root = f"http://{address.netloc}"
    assert address.hostname == "127.0.0.1" and len(address.path) > 20
    listening = [
        row.split()[1] for row in Path("/proc/net/tcp").read_text().splitlines() if " 0A " in row
    ]
    assert [own for own in listening if own.endswith(f":{address.port:04X}")] == [
        f"0100007F:{address.port:04X}"
    ]
    for path in ("/", "/api/recordings", f"/x{address.path[1:]}", f"{address.path[:-2]}/", "/é/"):
        assert get(root + path).status_code == 403
    for headers in (
        {"host": f"site.example:{address.port}"},
        {"origin": "null"},
        {"origin": "http://127.0.0.1:1"},
    ):
        assert get(server.address, headers=headers).status_code == 403
        assert server.http.delete(tab.path, headers=headers).status_code == 403
    page = get(server.address, headers={"origin": root})
    assert (
        page.status_code == 200 and "default-src 'self'" in page.headers["content-security-policy"]
    )
    for path in (
        "%2e%2e/%2e%2e/errors.py",
        "shared/%2e%2e/report/page.html",
        "api/recordings/secret.txt/audio",
    ):
        assert get(server.address + path).status_code == 404
    assert serve().address.split("/")[-2] != address.path.strip("/")


def test_the_audio_comes_by_ranges(talk, serve):
    tab = serve(talk).open()
    whole = tab.server.http.get(f"{tab.path}/audio").content
    part = tab.server.http.get(f"{tab.path}/audio", headers={"range": "bytes=1000-1999"})
    assert (part.status_code, part.content) == (206, whole[1000:2000])
    assert soundfile.info(io.BytesIO(whole)).duration == pytest.approx(60, abs=0.1)


def test_bad_files_show_their_reasons_beside_the_others(talk, serve):
    (talk / "junk.mp3").write_text("junk")
    (talk / "talk.json").write_text("{")
    soundfile.write(talk / "nothing.wav", np.zeros(0), RATE)
    soundfile.write(os.fsencode(talk) + b"/caf\xe9.wav", np.zeros(RATE), RATE)
    (cut := talk / f"{'x' * 251}.wav").write_bytes((talk / "talk.wav").read_bytes()[:96_044])
    rows = (server := serve(talk)).settled()
    assert rows[cut.name]["review"] and "cut off at 3.0 s" in rows[cut.name]["warnings"][0]
    assert rows["junk.mp3"]["error"].startswith("not audio")
    assert rows["nothing.wav"]["error"] == "holds no sound"
    assert rows["caf?.wav"]["review"]["speakers"] == []
    assert (
        server.open("caf?.wav").questions() == []
        and server.open("caf?.wav").export("rttm").text == ""
    )
    assert "talk.json is left aside" in rows["talk.wav"]["warnings"][0]
    assert score(TRUTH, turns_in(server.open().export("rttm").text)).percentages()["confusion"] < 5


def test_an_upload_is_never_a_playlist_a_command_or_a_path(talk, serve):
    server = serve(talk, "--max-upload=3")
    assert server.upload(talk / "talk.wav", "../../a.wav").status_code == 200
    playlists = {
        "join.wav": "ffconcat version 1.0\nfile a.wav\n",
        "list.m3u8": "#EXTM3U\n#EXT-X-TARGETDURATION:60\n#EXTINF:60,\na.wav\n#EXT-X-ENDLIST\n",
        "wav.scp": "a touch hit |\n",
        "touch hit |": "x",
    }
    for name, text in playlists.items():
        Path("upload").write_text(text)
        server.upload("upload", name)
    rows, added = server.settled(), talk / "pemb-reviews" / "added"
    assert [name for name, row in rows.items() if row["state"] == "done"] == ["talk.wav", "a.wav"]
    assert "playlist" in rows["join.wav"]["error"] and "playlist" in rows["list.m3u8"]["error"]
    assert not Path("hit").exists() and list(Path().rglob("a.wav")) == [added / "a.wav"]
    before = set(added.iterdir())
    for content in (bytes(3_000_001), iter([bytes(2_000_000)] * 2)):
        refused = server.http.post("uploads?name=big.wav", content=content)
        assert (refused.status_code, refused.json()["detail"]) == (
            413,
            "big.wav: larger than the limit of 3 MB",
        )
    assert set(added.iterdir()) == before


def test_uploads_are_there_the_next_time_until_they_are_removed(talk, serve):
    (server := serve()).upload(talk / "talk.wav", "é" * 200 + ".wav")
    (name,) = server.settled()
    server.kill()
    (left := Path("pemb-reviews/added/.upload-x")).mkdir()
    (left / "half.wav").touch()
    for path in (left / "half.wav", left):
        os.utime(path, (0, 0))
    tab = (server := serve()).open(name)
    server.call("DELETE", tab.path)
    assert server.rows() == {}
    assert [path for path in Path("pemb-reviews").rglob("*") if path.is_file()] == []


def test_work_is_cancelled_and_started_with_a_number_of_speakers(talk, serve):
    soundfile.write(talk / "long.flac", np.tile(soundfile.read(talk / "talk.wav")[0], 20), RATE)
    server = serve(talk)
    path = f"recordings/{server.rows()['long.flac']['key']}"
    server.call("POST", f"{path}/cancel")
    tab = server.open()
    assert server.rows()["long.flac"]["state"] == "cancelled"
    assert not (talk / "pemb-reviews" / "long.flac.review").exists()
    tab.rename("spk1", "Ann")
    before = tab.speakers
    server.call("POST", f"{tab.path}/start", goal="again", wishes={"speakers": 2})
    assert set(server.open().speakers) == {"spk1", "spk2"}
    tab.refresh().travel(-1)
    assert tab.speakers == before
    assert "greater than" in server.call("PUT", "wishes", 400, speakers=0)["detail"]


def test_files_that_the_user_has_open_as_they_stand(talk, serve):
    write_rttm("all.rttm", RIGHT)
    Path("all.rttm").write_text(
        Path("all.rttm").read_text().replace(" all ", " talk ").replace("Ann", "Ann_Lee")
    )
    tab = (server := serve(talk, "all.rttm")).open()
    assert tab.export("rttm").text == Path("all.rttm").read_text()
    Path("talk.en.srt").write_text(CAPTIONS)
    assert server.upload("talk.en.srt").status_code == 200
    assert server.open().export("srt").text.split("\n")[2::5][:1] == ["Ann Lee: First"]
    assert server.open().speakers[:2] == ["Ann Lee", "Bob"]
    write_words("other.json", ["X"] * 12)
    server.upload("other.json", to=tab.key)
    assert set(server.open().speakers) == {"X"}
    Path("bad.rttm").write_text("SPEAKER talk 1 x 1 <NA> <NA> A <NA> <NA>\n")
    assert server.upload("bad.rttm").json()["detail"].startswith("bad.rttm:1: ")
    tab.refresh().travel(-1)
    assert tab.texts[:2] == ["First\nline.", "Second."]


def test_words_with_no_speakers_get_ours(talk, serve):
    (talk / "talk.srt").write_text(CAPTIONS)
    tab = serve(talk).open()
    assert tab.state["status"]["warnings"] == []
    assert [own for own in zip(tab.speakers, tab.texts, strict=True) if own[1]] == [
        ("spk1", "First\nline."),
        ("spk2", "Second."),
    ]


def test_a_transcript_is_that_of_pemb_transcribe_and_turns_can_get_words(data, whisper, serve):
    Path("talks").mkdir()
    for name in ("talk.flac", "turns.flac"):
        shutil.copy(data / "varied" / "sample.flac", f"talks/{name}")
    Path("talks/turns.rttm").write_text("SPEAKER turns 1 6 24 <NA> <NA> Di <NA> <NA>\n")
    options = "--asr", whisper, "--language=en", "--vocabulary=Diane, Sheila", "--num-speakers=2"
    server = serve("talks", *options)
    assert (
        server.open("talk.flac").export("srt").text
        == pemb("transcribe", *options, "--format=srt", "talks/talk.flac").stdout
    )
    tab = server.open("turns.flac")
    assert tab.texts == [""]
    server.call("POST", f"{tab.path}/start", goal="words")
    tab = server.open("turns.flac")
    assert "Chicago" in " ".join(tab.texts) and set(tab.speakers) == {"Di"}
    server.call("POST", f"{tab.path}/start", goal="again", wishes={"language": "xx"})
    assert "does not know 'xx'" in server.settled()["turns.flac"]["error"]


def test_with_no_network_the_built_in_model_stands_in_and_the_row_says_so(talk, serve):
    library("faster_whisper")
    offline = os.environ | {
        "HF_HUB_OFFLINE": "1",
        "HF_HOME": "hub",
        "HF_HUB_CACHE": "hub",
        "PEMB_MODELS": "none",
    }
    row = serve(talk, "--best", "--dir=asked", best=True, env=offline).settled()["talk.wav"]
    assert row["state"] == "failed" and "cannot download" in row["error"]
    row = serve(talk, best=True, without=(), env=offline).settled()["talk.wav"]
    assert row["state"] == "done" and len(row["review"]["speakers"]) == 3
    assert "built-in model" in row["warnings"][0] and "no words" in row["warnings"][1]
    assert serve(talk).settled()["talk.wav"]["warnings"] == row["warnings"]


def test_a_model_for_the_built_in_extractor_needs_no_download(talk, serve):
    model, offline = ROOT / "pembtools/builtin/final.pemb", os.environ | {"HF_HUB_OFFLINE": "1"}
    row = serve(talk, "--model", model, best=True, env=offline).settled()["talk.wav"]
    assert (row["state"], row["warnings"]) == ("done", [])


def test_every_export_has_the_edits(talk, serve):
    write_words(talk / "talk.json")
    tab = serve(talk).open()
    tab.retype(0, "Zoë <b> & co.")
    tab.rename("Ann", "=Ann Lee")
    tab.assign(1, "Cy", spreads=False)
    for kind, suffix in KINDS.items():
        response = tab.export(kind)
        assert response.headers["content-disposition"].endswith(f"talk.{suffix}")
        Path(f"out.{suffix}").write_bytes(response.content)
        first, second, *_ = Transcript.read(f"out.{suffix}").utterances
        assert (first.speaker.replace("_", " "), first.text, second.speaker) == (
            "=Ann Lee",
            "Zoë <b> & co.",
            "Cy",
        )
    words = json.loads(tab.export("json").text)["segments"][0]["words"]
    assert [word["start"] for word in words] == [0, 1, 2, 3]
    assert [turn[:3] for turn in turns_in(tab.export("rttm").text)[:2]] == [
        (0, 4, "=Ann_Lee"),
        (5, 9, "Cy"),
    ]
    Path("out.TextGrid").write_bytes(tab.export("textgrid").content)
    grid = library("praatio.textgrid").openTextgrid("out.TextGrid", False)
    assert tuple(grid.getTier("=Ann Lee").entries[0]) == (0, 4, "Zoë <b> & co.")
    Path("out.eaf").write_bytes(tab.export("eaf").content)
    assert library("pympi").Eaf("out.eaf").get_annotation_data_for_tier("Cy")[0][:2] == (5000, 9000)
    for kind in ("audacity", "csv", "lhotse"):
        assert "Zoë <b> & co." in tab.export(kind).text
    assert "Ann Lee" in tab.export("report").text
    kaldi = zipfile.ZipFile(io.BytesIO(tab.export("kaldi").content))
    assert "Zoë" in kaldi.read("text").decode() and b"talk.wav" in kaldi.read("wav.scp")
    assert list(csv.reader(io.StringIO(tab.export("talk-time").text)))[1:] == [
        ["'=Ann Lee", "16.0", "33.3", "16"],
        ["Bob", "12.0", "25.0", "12"],
        ["Cy", "20.0", "41.7", "20"],
    ]


def test_what_cannot_start_says_why(talk):
    assert "absent: no such file or folder" in refusal("review", "absent")
    Path("wav.scp").write_text("a touch hit |\n")
    assert "may hold commands" in refusal("review", "wav.scp")
    shutil.copy(talk / "talk.wav", "talk.wav")
    assert "would share" in refusal("review", "--dir=one", talk, "talk.wav")
    assert "name a folder with --dir" in refusal("review", "--dir=wav.scp/x", talk)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "choose another" in refusal("review", f"--port={taken.getsockname()[1]}")


def test_it_opens_the_browser_and_ends_quietly_amid_work(talk):
    Path("browser").write_text('#!/bin/sh\necho "$1" > opened\n')
    Path("browser").chmod(0o755)
    soundfile.write(talk / "long.flac", np.tile(soundfile.read(talk / "talk.wav")[0], 20), RATE)
    command, env = (
        ["pemb-review", "--best=false", "--asr=absent", talk],
        os.environ | {"BROWSER": "./browser"},
    )
    with subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True) as server:
        wait_for(lambda: Path("opened").exists() and list(talk.glob("pemb-reviews/cache/*.levels")))
        server.send_signal(signal.SIGINT)
        log = server.communicate(timeout=60)[1]
    assert server.returncode == 130
    assert log == f"pemb-review: open {Path('opened').read_text().strip()} (Ctrl-C ends it)\n"
