"""Kaldi's `plda`, and the `mean.vec`, `transform.mat` or `transform.h5` that precede it."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from pembtools.backend.plda.preprocessing import Step
from pembtools.backend.plda.two_covariance import Plda
from pembtools.base.arrays import Array, Matrix, Vector
from pembtools.base.limits import MAX_PLDA_DIM
from pembtools.errors import InputError
from pembtools.formats.kaldi.arrays import BINARY, put_array, read_array, scan_array
from pembtools.formats.kaldi.scanner import Scanner
from pembtools.formats.streams import Name, display_name, open_input
from pembtools.runtime.atomic import atomic_file, keep_old


def read_plda(name: Name) -> Plda:
    with open_input(name) as stream:
        scanner = Scanner(stream, display_name(name))
        binary = scanner.accept(BINARY)
        scanner.expect("<Plda>")
        parts = []
        for scanner.place, rank in (("mean", 1), ("transform", 2), ("psi", 1)):
            parts.append(scan_array(scanner, binary, MAX_PLDA_DIM**rank))
        scanner.place = ""
        scanner.expect("</Plda>")
    try:
        with np.errstate(invalid="ignore"):
            return Plda(*(part.astype(np.float64) for part in parts))
    except ValueError as error:
        raise InputError(f"{scanner.name}: {error}") from error


def write_backend(
    folder: Path,
    plda: Plda,
    preprocessing: tuple[Vector, Matrix] | None = None,
    binary: bool = True,
) -> None:
    """`plda`, and `mean.vec` and `transform.mat` if given: all of them, or none."""
    with ExitStack() as outputs:

        def start(name: str) -> IO[bytes]:
            keep_old(folder / name)
            stream = outputs.enter_context(atomic_file(folder / name))
            stream.write(BINARY * binary)
            return stream

        stream = start("plda")
        stream.write(b"<Plda> ")
        for part in (plda.mean, plda.transform, plda.psi):
            put_array(stream, part, binary)
        stream.write(b"</Plda> ")
        stream.flush()
        for name, array in zip(("mean.vec", "transform.mat"), preprocessing or (), strict=False):
            put_array(stream := start(name), array.astype(np.float32), binary)
            stream.flush()


def read_preprocessing(
    mean: Name | None, transform: Name | None, dim: int | None, length_norm: bool = True
) -> tuple[Step, ...]:
    """The steps that lead from a raw x-vector to a PLDA of `dim` dimensions."""
    if transform is not None and str(transform).endswith((".h5", ".hdf5")):
        if mean is not None or not length_norm:
            raise InputError(
                f"{transform}: holds its own means and length normalisation; "
                "drop --mean and --length-norm"
            )
        steps = _read_vbx_transform(Path(transform))
    else:
        steps = (_read_kaldi_step(mean, transform, dim, length_norm),)
    if dim is not None and steps[-1].output_dim != dim:
        raise InputError(
            f"{transform or mean}: gives dimension {steps[-1].output_dim}, but the PLDA has {dim}"
        )
    return steps


def _read_kaldi_step(
    mean_name: Name | None, transform_name: Name | None, dim: int | None, length_norm: bool
) -> Step:
    mean = None if mean_name is None else read_array(mean_name).ravel()
    if mean is not None and not 0 < len(mean) <= MAX_PLDA_DIM:
        raise InputError(f"{mean_name}: {len(mean)} values, not between 1 and {MAX_PLDA_DIM}")
    if transform_name is None:
        matrix = np.eye(len(mean) if mean is not None else dim or 0)
    else:
        matrix = read_array(transform_name)
        if matrix.ndim != 2 or not matrix.size:
            raise InputError(f"{transform_name}: expected a matrix")
    if mean is None:
        step = Step.as_in_kaldi(np.zeros(matrix.shape[1]), matrix, length_norm)
        return replace(step, open_column=transform_name is not None)
    if matrix.shape[1] not in (len(mean), len(mean) + 1):
        raise InputError(
            f"{transform_name}: {matrix.shape[1]} columns, but {mean_name} has {len(mean)} values"
        )
    return Step.as_in_kaldi(mean, matrix, length_norm)


def _read_vbx_transform(path: Path) -> tuple[Step, ...]:
    """unit(unit(x - mean1) lda - mean2)"""
    import h5py

    def dataset(file: h5py.File, key: str, rank: int) -> Array:
        found = file.get(key) if isinstance(file.get(key, getlink=True), h5py.HardLink) else None
        if not isinstance(found, h5py.Dataset) or found.ndim != rank or found.dtype.kind != "f":
            raise InputError(f"{path}: no {'vector' if rank == 1 else 'matrix'} named {key}")
        if max(found.shape) > MAX_PLDA_DIM:
            raise InputError(f"{path}: {key} claims {found.shape}, over the limit {MAX_PLDA_DIM}")
        return np.array(found, np.float64)

    try:
        with open_input(path) as stream, h5py.File(stream) as file:
            mean1, mean2 = dataset(file, "mean1", 1), dataset(file, "mean2", 1)
            lda = dataset(file, "lda", 2)
    except OSError as error:
        raise InputError(f"{path}: not a readable HDF5 file: {error}") from error
    if lda.shape != (len(mean1), len(mean2)):
        raise InputError(f"{path}: lda is {lda.shape}, but the means have {len(mean1), len(mean2)}")
    if not all(np.isfinite(part).all() for part in (mean1, mean2, lda)):
        raise InputError(f"{path}: holds NaN or infinity")
    return Step(np.eye(len(mean1)), -mean1, 1.0), Step(lda.T, -mean2, 1.0)
