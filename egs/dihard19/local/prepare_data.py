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


def read_training(arguments: argparse.Namespace) -> Corpus:
    if arguments.ami:
        return read_ami(Path(arguments.ami))
    folder = Path(arguments.train)
    if not (folder / "ref.rttm").exists() and (folder / "utt2spk").exists():
        folder, speech = arguments.data / "simulated", folder
        if subprocess.call(["pemb-simulate", speech, folder]):
            raise InputError(f"{speech}: conversations cannot be simulated from it")
    return read_data_dir(folder)


def prepare(arguments: argparse.Namespace) -> None:
    synthetic = not (arguments.dev or arguments.eval or arguments.train or arguments.ami)
    if not synthetic and not (
        arguments.dev and arguments.eval and bool(arguments.train) != bool(arguments.ami)
    ):
        raise InputError("give --dihard-dev, --dihard-eval, and either --train-data or --ami")
    load_models(arguments.extractor, ExtractorOptions("cpu"), segmenter=arguments.segmenter)
    if synthetic:
        log.info("no corpus is given, so a SYNTHETIC one stands in; see --help for the real one")
        arguments.train, arguments.dev, arguments.eval = make_stand_in(arguments.data / "stand_in")
    corpora = {}
    for name, whole in DIHARD_2019.items():
        corpora[name] = read_dihard(
            [Path(part) for part in str(getattr(arguments, name)).split(":")]
        )
        if not synthetic and len(corpora[name].audio) != whole:
            log.warning(
                "%s has %d recordings, not DIHARD 2019's %d, so the paper's DER does not compare",
                *(name, len(corpora[name].audio), whole),
            )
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
    for option in ("--extractor", "--segmenter", "--dev", "--eval", "--train", "--ami"):
        parser.add_argument(option, default="")
    logging.basicConfig(format="prepare_data: %(message)s")
    log.setLevel(logging.INFO)
    try:
        prepare(parser.parse_args())
    except InputError as error:
        sys.exit(f"prepare_data: {error}")


if __name__ == "__main__":
    main()
