"""Nets and recognisers from a stand-in for the hub: what is sent, and what is fetched anew."""

import os
import signal
import subprocess
import threading
from pathlib import Path

import onnx
import pytest
import soundfile
from helpers import library, wait_for
from test_onnx import POOLING

from pembtools import DownloadError, InputError, Pipeline, ProcessingError
from pembtools.nets.hub import EXTRACTORS, SEGMENTERS
from pembtools.nets.onnx_net import onnxruntime
from pembtools.pipeline.recogniser import Recogniser

TINY = "Systran/faster-whisper-tiny"


class StandIn:
    def __init__(self, requests):
        self.requests = requests

    def serve(self, location, file):
        owner, name, rest = location.split("/", 2)
        self.requests.files[f"/{owner}/{name}/resolve/main/{rest}"] = Path(file)

    def serve_folder(self, repository, folder):
        for file in Path(folder).iterdir():
            self.serve(f"{repository}/{file.name}", file)

    def downloads(self):
        """The names of the files, since the last call."""
        names = [path.split("/")[-1] for command, path, _ in self.requests if command == "GET"]
        self.requests.clear()
        return names

    def senders(self):
        return {(sent["Authorization"], sent["User-Agent"]) for *_, sent in self.requests}


@pytest.fixture
def stand_in(hub, monkeypatch):
    """For this process, whose library has read its settings already."""
    (environment, requests), constants = hub, library("huggingface_hub.constants")
    for name in ("PEMB_MODELS", "no_proxy", "HF_TOKEN", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, environment[name])
    address = environment["HF_ENDPOINT"]
    settings = {
        "ENDPOINT": address,
        "HUGGINGFACE_CO_URL_TEMPLATE": address + "/{repo_id}/resolve/{revision}/{filename}",
        "HF_HUB_CACHE": os.path.abspath("hf"),
        "HF_HUB_OFFLINE": False,
    }
    for name, value in settings.items():
        monkeypatch.setattr(constants, name, value)
        # Early versions keep copies.
        monkeypatch.setattr(library("huggingface_hub.file_download"), name, value, raising=False)
    Path("junk").write_text("<html>Please log in</html>")
    onnx.save(onnx.parser.parse_model(POOLING % "Sqrt"), "net.onnx")
    return StandIn(requests)


@pytest.fixture(scope="module")
def whisper(whisper_tiny, tmp_path_factory):
    """One of random weights, which is quick to send and to hash."""
    library("faster_whisper")
    transformers, folder = library("transformers"), tmp_path_factory.mktemp("random")
    sizes = {"d_model": 12, "encoder_ffn_dim": 12, "decoder_ffn_dim": 12}
    config = transformers.WhisperConfig.from_pretrained(whisper_tiny, **sizes)
    transformers.WhisperForConditionalGeneration(config).save_pretrained(folder)
    for file in Path(whisper_tiny).iterdir():
        if not (folder / file.name).exists():
            (folder / file.name).symlink_to(file)
    converter = library("ctranslate2.converters").TransformersConverter
    files = ["tokenizer.json", "preprocessor_config.json"]
    return converter(str(folder), copy_files=files).convert(str(folder / "converted"))


def cached(name):
    (file,) = Path("hf").glob(f"*/snapshots/**/{name}")
    return file


def linked(folder, name, without):
    Path(name).mkdir(parents=True)
    for file in Path(folder).iterdir():
        if file.name != without:
            Path(name, file.name).symlink_to(file)
    return name


def test_only_what_a_recogniser_lacks_is_fetched_anew(stand_in, whisper, monkeypatch):
    monkeypatch.setattr("pembtools.runtime.receipts._QUICK_TO_HASH", 10_000)
    stand_in.serve_folder(TINY, whisper)
    for name in ("config.json", "vocabulary.txt"):
        stand_in.serve(f"{TINY}/{name}", "junk")
    with pytest.raises(DownloadError, match="what the hub sends does not load"):
        Recogniser("tiny", "cpu")
    assert stand_in.senders() == {(None, "pembtools")} and len(stand_in.downloads()) == 5

    stand_in.requests.files.clear()
    stand_in.serve_folder(TINY, whisper)
    Recogniser("tiny", "cpu")
    assert stand_in.downloads() == ["config.json"]
    assert sorted(os.listdir(cached("model.bin").parent)) == sorted(os.listdir(whisper))

    cached("vocabulary.json").resolve().unlink()
    cached("tokenizer.json").write_text("{")
    with open(cached("model.bin"), "r+b") as weights:  # It would still load.
        weights.seek(1_000_000)
        weights.write(b"junk")
    Recogniser("tiny", "cpu")
    assert stand_in.downloads() == ["model.bin", "tokenizer.json", "vocabulary.json"]
    Recogniser("tiny", "cpu")
    assert stand_in.requests == []


def test_junk_is_not_kept_and_a_failed_fetch_destroys_nothing(stand_in, segmenter):
    """The second is a sound net, but of the wrong kind."""
    for option, name, location, bad, good in (
        ("extractor", "campplus", EXTRACTORS["campplus"], "junk", "net.onnx"),
        ("segmenter", "segmentation-3.0", SEGMENTERS["segmentation-3.0"], "net.onnx", segmenter),
        ("extractor", "hf://me/private/my.onnx", "me/private/my.onnx", "junk", "net.onnx"),
    ):
        file, is_named = location.split("/")[-1], name.startswith("hf://")
        stand_in.serve(location, bad)
        with pytest.raises(InputError) as caught:
            Pipeline(**{option: name})
        assert isinstance(caught.value, DownloadError) != is_named
        stand_in.serve(location, good)
        Pipeline(**{option: name})
        assert stand_in.senders() == {("Bearer hf_secret" if is_named else None, "pembtools")}
        assert stand_in.downloads() == [file, file]

    cached(file).write_bytes(cut := Path(good).read_bytes()[:-9])
    stand_in.requests.files.clear()
    with pytest.raises(DownloadError, match="404"):
        Pipeline(extractor=name)
    assert cached(file).read_bytes() == cut
    stand_in.serve(location, good)
    Pipeline(extractor=name)
    assert stand_in.downloads() == [file]

    (by_hand := Path("models", location)).parent.mkdir(parents=True)
    by_hand.write_bytes(cut)
    with pytest.raises(InputError, match="models/me/private"):
        Pipeline(extractor=name)
    assert by_hand.read_bytes() == cut and stand_in.requests == []


def test_what_loads_but_lacks_its_stated_hash_is_not_trusted(stand_in, caplog):
    net = onnx.load("net.onnx")
    net.doc_string = "sound"
    onnx.save(net, "net.onnx")
    stand_in.serve("me/private/my.onnx", "net.onnx")
    stand_in.requests.spoil = lambda content: content.replace(b"sound", b"spoil")
    Pipeline(extractor="hf://me/private/my.onnx")
    assert "does not have the hash that the hub states" in caplog.text
    stand_in.requests.spoil = bytes
    Pipeline(extractor="hf://me/private/my.onnx")
    assert cached("my.onnx").read_bytes() == Path("net.onnx").read_bytes()


def test_a_signal_ends_a_stream_whose_download_stalls(hub):
    (environment, requests), over = hub, threading.Event()
    requests.spoil = lambda content: over.wait() and b""
    soundfile.write("talk.wav", [0.0] * 16_000, 16_000)
    line = ["pemb-stream", "--extractor=campplus", "talk.wav"]
    with subprocess.Popen(line, env=environment | {"HF_HUB_DOWNLOAD_TIMEOUT": "600"}) as process:
        try:
            wait_for(lambda: any(command == "GET" for command, *_ in requests))
            process.terminate()
            assert process.wait(60) == 128 + signal.SIGTERM
        finally:
            process.kill()
            over.set()


def test_a_lack_of_memory_causes_no_download(stand_in, monkeypatch):
    def no_memory(*_):
        raise RuntimeError("Exception during initialization: std::bad_alloc")

    stand_in.serve("me/private/my.onnx", "net.onnx")
    with monkeypatch.context() as patch:
        patch.setattr(onnxruntime, "InferenceSession", no_memory)
        for downloads in (["my.onnx"], []):
            with pytest.raises(ProcessingError, match="too little memory"):
                Pipeline(extractor="hf://me/private/my.onnx")
            assert stand_in.downloads() == downloads
    Pipeline(extractor="hf://me/private/my.onnx")
    assert stand_in.requests == []


def test_every_name_goes_through_our_download_and_only_a_repository_gets_the_token(stand_in):
    for name, repository in library("faster_whisper.utils")._MODELS.items():
        with pytest.raises(DownloadError, match=f"cannot download {repository}: .* 404"):
            Recogniser(name, "cpu")
    assert stand_in.senders() == {(None, "pembtools")}
    stand_in.requests.clear()
    with pytest.raises(DownloadError):
        Recogniser("me/private", "cpu")
    assert stand_in.senders() == {("Bearer hf_secret", "pembtools")}


def test_a_folder_without_a_tokenizer_gets_one_through_our_download(stand_in, whisper, monkeypatch):
    monkeypatch.setattr(library("tokenizers").Tokenizer, "from_pretrained", None)
    folder = linked(whisper, "mine", without="tokenizer.json")
    place = "models/openai/whisper-tiny/tokenizer.json"
    with pytest.raises(DownloadError, match=f"mine has no tokenizer.json.* put it at {place}"):
        Recogniser(folder, "cpu")
    stand_in.serve("openai/whisper-tiny/tokenizer.json", Path(whisper, "tokenizer.json"))
    assert len(Recogniser(folder, "cpu").languages) == 99
    assert stand_in.senders() == {(None, "pembtools")}
    assert "tokenizer.json" not in os.listdir(folder)
    with pytest.raises(InputError, match=r"has no config\.json"):
        Recogniser(linked(whisper, "other", without="config.json"), "cpu")
