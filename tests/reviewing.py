"""A running pemb-review, and recordings whose truth is known."""

import json
import re
import subprocess
import sys
import threading
from itertools import cycle
from pathlib import Path

import httpx
import numpy as np
import soundfile
from helpers import ROOT, wait_for

from pembtools import Turn, format_rttm

RATE = 16_000
PEOPLE = "Ann", "Bob", "Cy"
# Turns of 4 s, 5 s apart, by three people in turn.
TRUTH = [Turn(5.0 * n, 5.0 * n + 4, name) for n, name in zip(range(12), cycle(PEOPLE))]
WITHOUT = """import sys
sys.modules.update(dict.fromkeys({!r}))
from pembtools.cli.review import main
main()"""


def write_talk(path, voices, turns=TRUTH, skip=0):
    """Each turn has the next seconds of its person's speech."""
    samples, used = np.zeros(int(RATE * (turns[-1].end + 1)), np.float32), {}
    for start, end, name, _ in turns:
        first, size = used.get(name, skip * RATE), int(RATE * (end - start))
        samples[int(RATE * start) :][:size] = voices[name][first : first + size]
        used[name] = first + size
    Path(path).parent.mkdir(exist_ok=True)
    soundfile.write(path, samples, RATE)


def write_rttm(path, speakers):
    turns = (turn._replace(speaker=name) for turn, name in zip(TRUTH, speakers, strict=True))
    Path(path).write_text(format_rttm(Path(path).stem, turns))


def write_words(path, speakers=None):
    """Turn N says "Line N has words.", a word a second. The third word of turn 2 is unsure."""
    segments = []
    for number, (start, end, name, _) in enumerate(TRUTH):
        texts = " Line", f" {number}", " has", " words."
        words = [
            {"word": text, "start": start + n, "end": start + n + 0.8}
            | {"probability": 0.2 if (number, n) == (2, 2) else 0.9}
            for n, text in enumerate(texts)
        ]
        segment = {"start": start, "end": end, "text": "".join(texts), "words": words}
        segments.append(segment | {"speaker": speakers[number] if speakers else name})
    Path(path).write_text(json.dumps({"segments": segments}))


class Server:
    def __init__(self, *arguments, without=(), best=False, env=None):
        program = ["-c", WITHOUT.format(without)] if without else [ROOT / "bin" / "pemb-review"]
        options = ["--no-browser", *["--best=false"] * (not best), *arguments]
        command = [sys.executable, *map(str, [*program, *options])]
        self.process = subprocess.Popen(
            command, stderr=subprocess.PIPE, text=True, errors="replace", env=env
        )
        self.log = []
        for line in self.process.stderr:
            self.log.append(line)
            if found := re.search(r"http://\S+", line):
                break
        assert found, self.log
        self.address = found[0]
        threading.Thread(target=self.log.extend, args=[self.process.stderr], daemon=True).start()
        self.http = httpx.Client(base_url=f"{self.address}api/", trust_env=False, timeout=120)

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.http.close()

    def call(self, method, path, status=200, **body):
        response = self.http.request(method, path, json=body or None)
        assert response.status_code == status, response.text
        return response.json()

    def rows(self):
        return {row["name"]: row for row in self.call("GET", "recordings")["recordings"]}

    def settled(self):
        """The rows, once no work is left."""
        wait_for(
            lambda: not {"waiting", "working"} & {own["state"] for own in self.rows().values()},
            pause=0.1,
        )
        return self.rows()

    def upload(self, path, name=None, **query):
        query = {"name": name or Path(path).name, **query}
        return self.http.post("uploads", params=query, content=Path(path).read_bytes())

    def open(self, name="talk.wav"):
        return Tab(self, self.settled()[name]["key"])


class Tab:
    """What the page does, without a browser."""

    def __init__(self, server, key):
        self.server, self.key, self.path = server, key, f"recordings/{key}"
        self.refresh()

    def refresh(self):
        self.state = self.server.call("GET", f"{self.path}/changes")
        self.lines = sorted(self.state["lines"], key=lambda line: line["start"])
        self.numbers = {own["name"]: own["number"] for own in self.state["speakers"]}
        return self

    @property
    def texts(self):
        return ["".join(word[0] for word in line["words"]).strip() for line in self.lines]

    @property
    def speakers(self):
        names = {number: name for name, number in self.numbers.items()}
        return [names[line["speaker"]] for line in self.lines]

    def seen(self, row):
        return {"id": self.lines[row]["id"], "text": self.texts[row]}

    def post(self, action, status=200, **body):
        reply = self.server.call("POST", f"{self.path}/{action}?since=0", status, **body)
        self.refresh()
        return reply

    def retype(self, row, text, status=200):
        edit = {"kind": "retype", "lines": [self.seen(row) | {"new": text}]}
        return self.post("edit", status, edit=edit)

    def assign(self, row, name, spreads=True):
        edit = {"kind": "assign", "lines": [self.seen(row)], "speaker": self.numbers.get(name)}
        self.post("edit", edit=edit, gesture=f"{row} {name}", spreads=spreads)
        self.post("spread")

    def rename(self, old, name):
        self.post("edit", edit={"kind": "rename", "speaker": self.numbers[old], "name": name})

    def travel(self, direction):
        self.post("history", position=self.state["position"], direction=direction)

    def questions(self):
        return self.server.call("GET", f"{self.path}/questions")

    def export(self, kind):
        response = self.server.http.get(f"{self.path}/export/{kind}")
        assert response.status_code == 200, response.text
        return response
