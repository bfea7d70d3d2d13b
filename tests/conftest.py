import os

# Tests run side by side, and spinning thread pools would only slow each other down.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # Some tests load onnxruntime themselves.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")

import hashlib
import signal
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import soundfile
from brief.sitecustomize import brief
from helpers import QUIET_CHROMIUM, ROOT, library, make_work_dir, missing, need, pemb
from hypothesis import HealthCheck, settings
from reviewing import PEOPLE, Server, write_talk
from serving import KEY, Consultation, Served

from pembtools.training.tuning import chain

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")
os.environ["PATH"] = os.pathsep.join(
    [str(ROOT / "bin"), str(Path(sys.executable).parent), os.environ["PATH"]]
)
# A shell's background job ignores Ctrl-C, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # The same under nohup.
    signal.signal(signal.SIGHUP, lambda *_: None)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PEMB_NO_COMMANDS", "")


@pytest.fixture(autouse=True)
def brief_search(request, monkeypatch):
    """Training ends with a search for settings, which only the tests of tuning need in full."""
    if not request.node.get_closest_marker("full_search"):
        monkeypatch.setattr(chain, "EFFORT", brief(chain.EFFORT))
        monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests" / "brief"), prepend=os.pathsep)


@pytest.fixture(scope="session")
def data():
    folder = (ROOT / os.environ.get("PEMB_TEST_DATA", "../shared/data")).resolve()
    if not folder.is_dir():
        missing(f"no real data at {folder}; set PEMB_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def segmenter(data):
    return data / "models" / "segmentation-3.0.onnx"


@pytest.fixture(scope="session")
def campplus(data):
    return data / "models" / "campplus.onnx"


@pytest.fixture(scope="session")
def two_voices(data):
    """20 s each of two people who share a room and a microphone, at 16 kHz."""
    samples, rate = soundfile.read(data / "conversations" / "willh.flac", dtype="float32")
    return samples[40 * rate : 60 * rate], samples[61 * rate : 81 * rate]


@pytest.fixture(scope="session")
def people(data):
    """Three readers, by the names that the tests of pemb-review give them."""
    files = (
        own
        for own in sorted((data / "speech" / "dev" / "audio").glob("ls*"))
        if soundfile.info(own).duration > 24
    )
    return {
        name: soundfile.read(own, dtype="float32")[0]
        for name, own in zip(PEOPLE, files, strict=False)
    }


@pytest.fixture
def talk(people):
    """A folder with one recording."""
    write_talk("talks/talk.wav", people)
    return Path("talks")


@pytest.fixture
def serve():
    """Starts pemb-review, with no recogniser unless one is named. It must log no traceback."""
    servers = []

    def start(*arguments, **options):
        options.setdefault("without", () if "--asr" in arguments else ["faster_whisper"])
        servers.append(Server(*arguments, **options))
        return servers[-1]

    yield start
    for server in servers:
        server.kill()
        assert "Traceback" not in "".join(server.log), "".join(server.log)


@pytest.fixture(scope="session")
def visit(data, tmp_path_factory):
    return Consultation.made(data, tmp_path_factory.mktemp("visit"))


@pytest.fixture(scope="session")
def best_nets(campplus, segmenter):
    return "--extractor", campplus, "--segmenter", segmenter


@pytest.fixture(scope="session")
def served(best_nets, whisper):
    """One pemb-serve for all tests that leave it as it was."""
    server = Served(*best_nets, "--asr", whisper, "--allow-origin=https://app.example", key=KEY)
    yield server
    server.close()


@pytest.fixture
def start_server():
    """Starts pemb-serve with the built-in model."""
    servers = []

    def start(*arguments, asr="none", key=None):
        servers.append(Served("--best=false", "--asr", asr, *arguments, key=key))
        return servers[-1]

    yield start
    for server in servers:
        server.close()


@pytest.fixture(scope="module")
def chromium_flags():
    return []


@pytest.fixture(scope="module")
def chromium(chromium_flags):
    api = library("playwright.sync_api")
    api.expect.set_options(timeout=30_000)
    with api.sync_playwright() as playwright:
        flags = [f"--{flag}" for flag in (*QUIET_CHROMIUM.split(), *chromium_flags)]
        yield playwright.chromium.launch(
            executable_path=need("chromium"), args=flags, ignore_default_args=["--hide-scrollbars"]
        )


@pytest.fixture
def browser(chromium):
    """A narrow window. No script may fail, and nothing may be asked of another host."""
    failures = []
    with chromium.new_context(viewport={"width": 1000, "height": 640}) as context:
        context.set_default_timeout(60_000)
        context.on("weberror", lambda error: failures.append(error.error))
        context.on("request", lambda sent: "//127.0.0.1:" in sent.url or failures.append(sent.url))
        yield context
    assert failures == []


@pytest.fixture
def work():
    """The current folder as a working directory, with three clear speakers in each recording."""
    return make_work_dir(Path())


@pytest.fixture
def meetings(data):
    """The current folder as a working directory of real x-vectors, with VBx's back end."""
    for name in ("segments", "ref.rttm"):
        Path(name).write_bytes((data / "meetings" / name).read_bytes())
    arks = sorted((data / "meetings" / "xvectors").iterdir())
    Path("xvector.ark").write_bytes(b"".join(ark.read_bytes() for ark in arks))
    backend = data / "vbx-resnet101"
    pemb("init-model", "--plda", backend / "plda", "--transform", backend / "transform.h5")


@pytest.fixture
def speech(data):
    """A data directory of eight real speakers."""
    source, folder = data / "speech" / "dev", Path("speech")
    files = sorted((source / "audio").glob("ls*"))[:8]
    folder.mkdir()
    (folder / "wav.scp").write_text("".join(f"{file.stem} {file}\n" for file in files))
    for name in ("segments", "utt2spk"):
        lines = (source / name).read_text().splitlines(keepends=True)
        own = [line for line in lines if line.split()[1] in {file.stem for file in files}]
        (folder / name).write_text("".join(own))
    return folder


@pytest.fixture(scope="session")
def whisper_tiny():
    """Its folder, as transformers has it."""
    patterns = ["*.json", "*.txt", "*.safetensors"]
    try:
        return library("huggingface_hub").snapshot_download(
            "openai/whisper-tiny", allow_patterns=patterns
        )
    except Exception as error:
        missing(f"the hub does not serve openai/whisper-tiny: {error}")


@pytest.fixture(scope="session")
def whisper(whisper_tiny, tmp_path_factory):
    """The same for faster-whisper."""
    library("faster_whisper")
    converter = library("ctranslate2.converters").TransformersConverter
    files = ["tokenizer.json", "preprocessor_config.json"]
    folder = tmp_path_factory.mktemp("whisper") / "tiny"
    return converter(whisper_tiny, copy_files=files).convert(str(folder))


class Requests(list):
    files: dict  # what is served, by path
    spoil = bytes  # what happens to it on the way


@pytest.fixture
def hub(segmenter, campplus):
    """A stand-in for the hub on loopback. Gives the environment for it, and its requests."""
    files = {
        "/onnx-community/pyannote-segmentation-3.0/resolve/main/onnx/model.onnx": segmenter,
        "/csukuangfj/speaker-embedding-models/resolve/main/"
        "3dspeaker_speech_campplus_sv_zh_en_16k-common_advanced.onnx": campplus,
    }
    requests = Requests()
    requests.files = files

    class Handler(BaseHTTPRequestHandler):
        def do_HEAD(self):
            requests.append((self.command, self.path, self.headers))
            content = files[self.path].read_bytes() if self.path in files else b""
            revision = self.path.split("/")[4] if content else "main"
            self.send_response(200 if content else 404)
            self.send_header("X-Repo-Commit", "0" * 40 if revision == "main" else revision)
            self.send_header("ETag", f'"{hashlib.sha256(content).hexdigest()}"')
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            return content

        def do_GET(self):
            self.wfile.write(requests.spoil(self.do_HEAD()))

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        environment = {k: v for k, v in os.environ.items() if not k.startswith("HF_")}
        environment |= {"HF_HOME": "hf", "PEMB_MODELS": "models", "no_proxy": "127.0.0.1"}
        environment |= {"HF_TOKEN": "hf_secret", "XDG_CACHE_HOME": "cache"}
        yield environment | {"HF_ENDPOINT": f"http://127.0.0.1:{server.server_port}"}, requests
        server.shutdown()
