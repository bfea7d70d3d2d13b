"""What is fitted for pieces: precisions with no labels, and settings and a model with them."""

from pathlib import Path

import kaldiio
import numpy as np
import pytest
from helpers import der, pemb, refusal, sliding
from pembtools.backend.precisions.pooled_summaries import summarise
from pembtools.pipeline.stored_evidence import StoredEvidence
from scipy.stats import spearmanr

from pembtools import Turn, format_rttm
from pembtools.backend.model import Model
from pembtools.backend.settings import PIECES
from pembtools.formats.own.model_file import load_model, save_model
from pembtools.formats.own.work_dir import WorkDir

DIM, COUNT = 64, 120


def write_pieces(recordings=1, common=0.0, telling=True):
    """Three speakers each, whom the segmenter never hears apart. Returns the pieces' noise."""
    rng, pieces = np.random.default_rng(0), sliding(COUNT, 2, 2)
    speakers, everyone = np.arange(COUNT) // 5 % 3, common * rng.standard_normal(DIM)
    tables, segments, turns = {"xvector": {}, "stats": {}, "segmentation": {}}, [], []
    for name in (f"r{number}" for number in range(recordings)):
        noise = rng.uniform(0.3, 1.5, (COUNT, 1))
        voices = everyone + rng.standard_normal((3, DIM))
        deviations = (noise if telling else 1) * rng.lognormal(0, 0.2, (COUNT, 8))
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
    return noise[:, 0]


def weights():
    work = WorkDir(Path())
    (pieces,), embed = work.recordings, work.embeddings(None, None)
    return StoredEvidence.of_pieces(work)(embed(pieces), pieces, work.model.settings).pieces.weight


def chain(*options):
    return pemb("resegment", *options, stdin=pemb("ahc", *options).stdout).stdout


@pytest.mark.parametrize("count", [[], [5.0]])
def test_the_summaries_of_statistics_with_a_frame_count_and_without(count):
    stats = np.array([[*count, 1, 2, 6, 0, 2, 3.99]])
    assert summarise(stats)[0] == pytest.approx([3, np.log(2), 1 / 3])


def test_precisions_follow_the_noise_that_the_statistics_tell():
    noise = write_pieces()
    assert spearmanr(telling := weights(), noise).statistic < -0.9
    write_pieces(telling=False)
    assert np.log(weights()).std() < np.log(telling).std() / 3


@pytest.mark.parametrize(
    ("stats", "cause"),
    [({"other": np.ones(4)}, "has no key 'r0-000'"), ({"r0-000": -np.ones(4)}, "negative dev")],
)
def test_statistics_that_do_not_fit_cost_a_warning(stats, cause):
    write_pieces()
    kaldiio.save_ark("stats.ark", stats)
    warned = pemb("ahc")
    assert cause in warned.stderr
    Path("stats.ark").unlink()
    assert pemb("ahc").stdout == warned.stdout


def test_tuning_parts_the_speakers_of_pieces_who_share_much():
    write_pieces(recordings=6, common=1.5)
    before = der(chain())
    pemb("tune")
    assert der(chain()) < before / 3
    assert load_model("final.pemb").settings.pieces.shared > PIECES.shared


def test_training_on_pieces_lowers_the_error_on_others():
    write_pieces(recordings=30, common=1.5)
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
