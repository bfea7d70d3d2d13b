import struct
from pathlib import Path

import kaldi_native_io as kio
import kaldiio
import numpy as np
import pytest
from helpers import der, make_work_dir, pemb, refusal, write_text_plda

from pembtools.formats.kaldi.plda_file import read_plda


def write_speakers(speakers, each, between, within, mean=0.0):
    rng, dim = np.random.default_rng(0), len(between)
    voices = rng.multivariate_normal(np.zeros(dim), between, speakers).repeat(each, axis=0)
    rows = mean + voices + rng.multivariate_normal(np.zeros(dim), within, speakers * each)
    kaldiio.save_ark("xvector.ark", {f"u{index}": row for index, row in enumerate(rows)})
    Path("utt2spk").write_text(
        "".join(f"u{index} s{index // each}\n" for index in range(len(rows)))
    )


def test_em_recovers_the_covariances_of_its_data():
    between, within = np.array([[2, 0.8], [0.8, 1]]), np.array([[1, -0.5], [-0.5, 3]])
    write_speakers(6000, 3, between, within)
    kaldiio.save_mat("zero.vec", np.zeros(2))
    pemb("train-plda", "--mean", "zero.vec", "--length-norm=false", "--iterations", 30)
    np.testing.assert_allclose(read_plda("plda").covariances, [between, within], atol=0.12)


def test_few_speakers_still_give_a_well_conditioned_plda():
    write_speakers(5, 4, np.eye(60), np.eye(60))
    pemb("train-plda")
    plda = read_plda("plda")
    assert plda.psi[0] / plda.psi[-1] < 100
    assert np.linalg.cond(plda.transform) < 100


@pytest.mark.parametrize("binary", [True, False])
def test_kaldi_reads_the_mean_and_a_transform_that_whitens(binary):
    write_speakers(100, 5, np.diag([5.0, 1, 2]), np.eye(3), mean=7)
    pemb("train-plda", f"--binary={binary}")
    mean, transform = (
        kio.FloatVector.read("mean.vec").numpy().copy(),
        kio.FloatMatrix.read("transform.mat").numpy().copy(),
    )
    white = (np.array([row for _, row in kaldiio.load_ark("xvector.ark")]) - mean) @ transform.T
    np.testing.assert_allclose(white.T @ white / 500, np.eye(3), atol=1e-4)


def test_a_plda_from_kaldi_is_written_back_byte_for_byte(data):
    source = data / "kaldi" / "but-dihard19" / "plda_dihard"
    pemb("train-plda", "--plda", source)
    assert Path("plda").read_bytes() == source.read_bytes()
    assert read_plda("plda").psi[-1] == struct.unpack("<d", source.read_bytes()[-16:-8])[0]


def test_adaptation_shares_out_only_the_excess_variance():
    write_text_plda("old", np.zeros(2), np.eye(2), [3.0, 1.0])
    rows = [
        [14**0.5 * a, b] for a in (1, -1) for b in (1.0, -1.0)
    ]  # variances 14 and 1, not 4 and 2
    kaldiio.save_ark("xvector.ark", dict(zip("abcd", np.array(rows), strict=True)))
    pemb("train-plda", "--adapt", "old", "--length-norm=false")
    np.testing.assert_allclose(
        read_plda("plda").covariances, [np.diag([10, 1]), np.diag([4, 1])], atol=1e-5
    )


def test_interpolation_mixes_the_mean_and_both_covariances():
    write_text_plda("a", [0.0, 0.0], np.eye(2), [3.0, 1.0])
    write_text_plda("b", [4.0, 8.0], np.eye(2) / 2, [2.0, 1.0])
    pemb("train-plda", "--plda", "a", "--interpolate", "b", "--weight", 0.25)
    mixed = read_plda("plda")
    assert mixed.mean.tolist() == [1, 2]
    np.testing.assert_allclose(
        mixed.covariances, [np.diag([4.25, 1.75]), 1.75 * np.eye(2)], atol=1e-9
    )


def test_a_plda_from_an_rttm_serves_new_speakers():
    make_work_dir(Path("train"), recordings=20)
    make_work_dir(Path(), seed=1)
    earlier = Path("train/plda").read_bytes()
    pemb("train-plda", "--dir", "train")
    pemb(
        "init-model",
        "--plda",
        "train/plda",
        "--mean",
        "train/mean.vec",
        "--transform",
        "train/transform.mat",
    )
    assert der(pemb("ahc").stdout) < 1
    assert Path("train/plda.1.bak").read_bytes() == earlier


def test_one_speaker_is_too_few():
    write_speakers(1, 9, np.eye(2), np.eye(2))
    assert "needs two speakers" in refusal("train-plda")
