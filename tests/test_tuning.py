from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import der, make_work_dir, pemb, write_text_plda

from pembtools.formats.own.model_file import load_model

pytestmark = pytest.mark.full_search


@pytest.fixture(autouse=True)
def overconfident():
    """The model believes in a ninth of the noise that the data has."""
    make_work_dir(Path(), recordings=6, psi=1.5)
    write_text_plda("plda", np.zeros(16), 3 * np.eye(16), np.full(16, 13.5))
    pemb("init-model", "--plda=plda", "--length-norm=false")


@pytest.mark.parametrize(
    ("ahc", "grid"),
    [(["--scale=1"], np.linspace(-400, 20, 15)), (["--linkage=average"], np.linspace(-20, 20, 15))],
)
def test_no_threshold_on_a_grid_beats_the_tuned_one(ahc, grid):
    tried = [der(pemb("ahc", *ahc, f"--threshold={value}").stdout) for value in grid]
    log = pemb("tune", "--fit=threshold", *ahc).stderr
    tuned = der(pemb("ahc", *ahc).stdout)
    assert tuned <= min(tried) + 1e-9 < max(tried)
    assert f"DER {tuned:.2f}" in log


def test_the_tuned_scale_is_stored_and_used():
    before = der(pemb("ahc", "--scale=1").stdout)
    scale = float(pemb("tune", "--fit=scale", "--out=tuned").stderr.split("scale ")[1].split()[0])
    tuned = pemb("ahc", "--model=tuned").stdout
    assert scale < 0.5
    assert tuned == pemb("ahc", f"--scale={scale}").stdout
    assert der(tuned) < before / 3


def test_the_tuned_chain_needs_no_options_and_is_calibrated():
    def chain():
        return pemb("resegment", "--confidence", stdin=pemb("ahc").stdout).stdout

    write_text_plda("plda", np.zeros(16), 0.2 * np.eye(16), np.full(16, 0.06))  # It hears little.
    pemb("init-model", "--plda=plda", "--length-norm=false")
    before = der(chain())
    pemb("tune")
    rttm = chain()
    seconds, confidence = np.array(
        [[row[4], row[8]] for row in map(str.split, rttm.splitlines())], float
    ).T
    assert der(rttm) < before / 3
    assert np.average(confidence, weights=seconds) == pytest.approx(1 - der(rttm) / 100, abs=0.02)


@pytest.mark.parametrize(
    ("recordings", "psi", "outcome"),
    [(1, 0.3, "One recording is too few"), (4, 6, "No fit can do better"), (4, 0.1, "given stay")],
)
def test_settings_stay_unless_a_fit_wins_on_other_recordings(recordings, psi, outcome):
    make_work_dir(Path(), recordings, windows=40, psi=psi)
    given = load_model("final.pemb").settings
    assert outcome in pemb("tune").stderr.splitlines()[-1]
    assert replace(load_model("final.pemb").settings, confidence=given.confidence) == given
