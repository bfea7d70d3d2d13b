"""Tuning and training on the pieces that `pemb-diarize --best --keep` leaves."""

from pathlib import Path

import kaldiio
import numpy as np
import pytest
from helpers import der, pemb, refusal, sliding

from pembtools import Turn, format_rttm
from pembtools.backend.model import Model
from pembtools.formats.own.model_file import load_model, save_model

DIM, COUNT = 64, 120


def write_pieces(recordings=1, common=0.0):
    """Three speakers each, whom the segmenter never hears apart."""
    rng, pieces = np.random.default_rng(0), sliding(COUNT, 2, 2)
    speakers, everyone = np.arange(COUNT) // 5 % 3, common * rng.standard_normal(DIM)
    tables, segments, turns = {"xvector": {}, "stats": {}, "segmentation": {}}, [], []
    for name in (f"r{number}" for number in range(recordings)):
        noise = rng.uniform(0.3, 1.5, (COUNT, 1))
        voices = everyone + rng.standard_normal((3, DIM))
        deviations = noise * rng.lognormal(0, 0.2, (COUNT, 8))
        keys = [f"{name}-{row:03d}" for row in range(COUNT)]
        xvectors = voices[speakers] + noise * rng.standard_normal((COUNT, DIM))
        xvectors /= np.linalg.norm(xvectors, axis=1, keepdims=True)
        tables["xvector"] |= zip(keys, xvectors, strict=True)
        tables["stats"] |= zip(keys, np.c_[rng.random((COUNT, 8)), deviations], strict=True)
        for key, start, end in zip(keys, pieces.start, pieces.end, strict=True):
            segments.append(f"{key} {name} {start} {end}\n")
            tables["segmentation"][f"{name}-{100 * start:06.0f}-{100 * end:06.0f}"] = np.ones(
                (9, 1)
            )
        turns.append(format_rttm(name, map(Turn, pieces.start, pieces.end, speakers.astype(str))))
    for stem, table in tables.items():
        kaldiio.save_ark(f"{stem}.ark", {key: np.float32(rows) for key, rows in table.items()})
    Path("segments").write_text("".join(segments))
    Path("ref.rttm").write_text("".join(turns))
    save_model(Path("final.pemb"), Model.for_any_extractor(DIM))


def chain(*options):
    return pemb("resegment", *options, stdin=pemb("ahc", *options).stdout).stdout


@pytest.mark.full_search
def test_tuning_parts_speakers_who_share_much_and_reports_the_commands_der():
    write_pieces(recordings=4, common=2.5)
    before, given = der(chain()), load_model("final.pemb").settings.speakers
    verdict = pemb("tune").stderr.splitlines()[-1]
    assert f"verdict: the given settings have DER {before:.2f}" in verdict
    assert verdict.endswith("they are kept")
    assert der(chain()) < before / 3
    assert load_model("final.pemb").settings.speakers != given


def test_training_on_pieces_lowers_the_error_on_others():
    write_pieces(recordings=30, common=2.5)
    lines = Path("segments").read_text().splitlines(keepends=True)
    Path("train").write_text("".join(lines[: 24 * COUNT]))
    pemb(
        "train-octets",
        "--segments=train",
        "--local-speakers",
        "--steps=20",
        "--out=trained",
        "--train=plda",
    )
    Path("segments").write_text("".join(lines[24 * COUNT :]))
    unseen = Path("ref.rttm").read_text().splitlines(keepends=True)[24 * COUNT :]
    Path("ref.rttm").write_text("".join(unseen))
    assert der(chain("--model=trained")) < der(chain()) / 3


def test_the_weight_of_lost_speakers_is_for_the_chain():
    write_pieces()
    assert "does not go with" in refusal("tune", "--fit=scale", "--jer-weight=1")
