"""The precision net's input: a table of statistics, with durations from `segments` if needed."""

import logging
from collections.abc import Iterator
from itertools import islice

import numpy as np

from pembtools.backend.precisions.net import Layout, PrecisionNet, needs_duration, net_inputs
from pembtools.base.arrays import Matrix, Vector
from pembtools.errors import InputError
from pembtools.formats.kaldi.table_reader import read_batches
from pembtools.formats.kaldi.vector_store import VectorStore
from pembtools.formats.own.work_dir import WorkDir

log = logging.getLogger(__name__)


def read_stats(
    rspec: str, layout: Layout, work: WorkDir, net: PrecisionNet | None = None
) -> Iterator[tuple[list[str], Matrix, Vector | None]]:
    """Batches of keys, statistics and durations. Where durations count, other keys are skipped."""
    durations: dict[str, float] | None = None
    found = 0
    for keys, stats in read_batches(rspec):
        _check_stats(rspec, keys[0], stats, layout, net)
        if not needs_duration(layout, stats.shape[1]):
            yield keys, stats, None
            continue
        if durations is None:
            durations = _durations(work)
        rows = [row for row, key in enumerate(keys) if key in durations]
        found += len(rows)
        if rows:
            keys = [keys[row] for row in rows]
            yield keys, stats[rows], np.array([durations[key] for key in keys])
    if durations is not None and not found:
        raise InputError(f"{rspec}: none of its keys is in {work.segments}")


def sample_net_inputs(rspec: str, layout: Layout, work: WorkDir) -> Matrix:
    """The first few thousand inputs, by which a new net is sized and standardised."""
    batches = islice(read_stats(rspec, layout, work), 8)
    inputs = [net_inputs(layout, stats, durations) for _, stats, durations in batches]
    if not inputs:
        raise InputError(f"{rspec}: the table is empty")
    return np.concatenate(inputs)


def choose_layout(work: WorkDir, given: Layout | None) -> Layout:
    net = work.model.net
    if net is not None and net.trained and given not in (None, net.layout):
        raise InputError(
            f"{work.model_path}: its net is trained on {net.layout} statistics, not {given}"
        )
    return given or (net.layout if net else "pooled")


def open_stats(
    work: WorkDir, rspec: str | None, layout: Layout, xvectors: VectorStore
) -> VectorStore:
    """The statistics of all windows. In the raw layout, the x-vectors can stand in for them."""
    rspec = rspec or work.find_table("stats")
    if rspec is None and layout == "pooled":
        raise InputError(
            f"{work.folder / 'stats'}.scp or .ark is missing; name a table with --stats, or use "
            "--stats-layout raw to train on the x-vectors themselves"
        )
    store = xvectors if rspec is None else VectorStore.for_windows(rspec, work.recordings)
    log.info("the precision net reads %s, in the %s layout", store.name, layout)
    keys = work.recordings[0].keys
    net = work.model.net if work.model.has_trained_net else None
    _check_stats(store.name, keys[0], store[keys], layout, net)
    return store


def _check_stats(
    rspec: str, key: str, stats: Matrix, layout: Layout, net: PrecisionNet | None
) -> None:
    dim = stats.shape[1]
    if net is not None and dim not in net.stats_dims:
        expected = " or ".join(map(str, net.stats_dims))
        raise InputError(
            f"{rspec}: key {key}: dimension {dim}, but the precision net takes {expected}"
        )
    if layout == "pooled" and (dim < 2 or (stats[:, dim - dim // 2 :] < 0).any()):
        raise InputError(
            f"{rspec}: at or after key {key}: negative deviations, so these are not "
            "[log frame count,] means, deviations; --stats-layout raw takes any vector"
        )


def _durations(work: WorkDir) -> dict[str, float]:
    try:
        recordings = work.recordings
    except InputError as error:
        raise InputError(
            f"{error} (the statistics hold no frame count, so it is needed)"
        ) from error
    return {
        key: duration
        for windows in recordings
        for key, duration in zip(windows.keys, windows.duration.tolist(), strict=True)
    }
