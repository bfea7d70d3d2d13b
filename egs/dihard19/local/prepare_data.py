"""Checks the recipe's inputs, and writes the Kaldi data directories train, dev and eval."""

import argparse
import logging
import subprocess
import sys
from pathlib import Path

from corpus_layouts import Corpus, read_ami, read_data_dir, read_dihard
from stand_in import make_stand_in

from pembtools import InputError
from pembtools.extractors.loading import ExtractorOptions
from pembtools.pipeline.models import load_models

log = logging.getLogger("pembtools")

DIHARD_2019 = {"dev": 192, "eval": 194}
SOURCES = ("dihard_dev", "dev_data"), ("dihard_eval", "eval_data"), ("train_data", "ami")


def read_training(arguments: argparse.Namespace) -> Corpus:
    if arguments.ami:
        return read_ami(Path(arguments.ami))
    folder = Path(arguments.train_data)
    if not (folder / "ref.rttm").exists() and (folder / "utt2spk").exists():
        folder, speech = arguments.data / "simulated", folder
        if subprocess.call(["pemb-simulate", speech, folder]):
            raise InputError(f"{speech}: conversations cannot be simulated from it")
    return read_data_dir(folder)


def read_scored(name: str, dihard: str, data_dir: str) -> Corpus:
    """Dev or eval."""
    if data_dir:
        return read_data_dir(Path(data_dir))
    corpus = read_dihard([Path(part) for part in dihard.split(":")])
    if len(corpus.audio) != DIHARD_2019[name]:
        log.warning(
            "%s has %d recordings, not DIHARD 2019's %d, so the paper's DER does not compare",
            *(name, len(corpus.audio), DIHARD_2019[name]),
        )
    return corpus


def read_stand_in(folder: Path) -> dict[str, Corpus]:
    log.info("no corpus is given, so a SYNTHETIC one stands in; see --help for the real one")
    train, dev, test = map(Path, make_stand_in(folder))
    return {"train": read_data_dir(train), "dev": read_dihard([dev]), "eval": read_dihard([test])}


def prepare(arguments: argparse.Namespace) -> None:
    given = vars(arguments)
    synthetic = not any(given[option] for pair in SOURCES for option in pair)
    if not synthetic and any(bool(given[one]) == bool(given[other]) for one, other in SOURCES):
        pairs = (f"--{one} or --{other}".replace("_", "-") for one, other in SOURCES)
        raise InputError(f"give one of each: {'; '.join(pairs)}")
    load_models(arguments.extractor, ExtractorOptions("cpu"), segmenter=arguments.segmenter)
    if synthetic:
        corpora = read_stand_in(arguments.data / "stand_in")
    else:
        corpora = {
            name: read_scored(name, given[f"dihard_{name}"], given[f"{name}_data"])
            for name in DIHARD_2019
        }
        corpora = {"train": read_training(arguments)} | corpora
    for name, corpus in corpora.items():
        corpus.check(name)
    (arguments.data / "synthetic").unlink(missing_ok=True)
    for name, corpus in corpora.items():
        corpus.write(arguments.data / name)
        log.info("%s: %d recordings", name, len(corpus.audio))
    if synthetic:
        (arguments.data / "synthetic").touch()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    for option in ("extractor", "segmenter", *(option for pair in SOURCES for option in pair)):
        parser.add_argument(f"--{option.replace('_', '-')}", default="")
    logging.basicConfig(format="prepare_data: %(message)s")
    log.setLevel(logging.INFO)
    try:
        prepare(parser.parse_args())
    except InputError as error:
        sys.exit(f"prepare_data: {error}")


if __name__ == "__main__":
    main()
