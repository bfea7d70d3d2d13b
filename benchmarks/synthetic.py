"""Working directories of x-vectors drawn from the model, of any size."""

from pathlib import Path

import numpy as np
from common import EXP

from pembtools import format_rttm
from pembtools.backend.model import Model
from pembtools.backend.plda.likelihood import effective_precision
from pembtools.backend.plda.two_covariance import Plda
from pembtools.formats.kaldi.plda_file import read_preprocessing
from pembtools.formats.kaldi.table_writer import write_table
from pembtools.formats.own.model_file import save_model
from pembtools.timeline import Windows, turns_from_labels

PERIOD, WINDOW, SPEAKERS = 0.25, 1.5, 8


def synthetic_dir(count: int, dim: int, recordings: int = 1, precisions: bool = True) -> Path:
    """Recordings of `count` windows each, in turns of 5 s on average."""
    folder = EXP / f"synthetic-{recordings}x{count}x{dim}-{'own' if precisions else 'shared'}"
    if (folder / "final.pemb").exists():
        return folder
    rng, psi = np.random.default_rng(0), np.geomspace(5, 0.5, dim)
    start, lines, reference = PERIOD * np.arange(count), [], []
    with (
        write_table(f"ark:{folder / 'xvector.ark'}") as write_xvectors,
        write_table(f"ark:{folder / 'prec.ark'}" if precisions else None) as write_precisions,
    ):
        for name in (f"r{number:04d}" for number in range(recordings)):
            keys = [f"{name}-{index:08d}" for index in range(count)]
            labels = rng.integers(SPEAKERS, size=count)[np.cumsum(rng.random(count) < 0.05) % count]
            precision = psi * rng.lognormal(1, 1, (count, 1)) * rng.lognormal(0, 0.3, (count, dim))
            weight = effective_precision(psi, precision) if precisions else psi
            noise = rng.standard_normal((count, dim)) / np.sqrt(weight)
            write_xvectors(
                keys, (rng.standard_normal((SPEAKERS, dim))[labels] + noise) * np.sqrt(psi)
            )
            write_precisions(keys, precision)
            lines += [
                f"{key} {name} {t} {t + WINDOW}\n" for key, t in zip(keys, start, strict=True)
            ]
            turns = turns_from_labels(Windows(name, keys, start, start + WINDOW), labels)
            reference.append(format_rttm(name, turns))
    (folder / "segments").write_text("".join(lines))
    (folder / "ref.rttm").write_text("".join(reference))
    steps = read_preprocessing(None, None, dim, length_norm=False)
    save_model(folder / "final.pemb", Model.from_plda(Plda(np.zeros(dim), np.eye(dim), psi), steps))
    return folder
