"""A round trip is exact, and a cut or altered file gives a valid result or a clear error."""

import struct
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
import torch
from helpers import ROOT
from hypothesis import given
from hypothesis import strategies as st
from kaldi_nets import Affine, BatchNorm, write_nnet3

from pembtools import InputError, Turn, format_rttm, read_rttm
from pembtools.backend.plda.two_covariance import Plda
from pembtools.extractors.nnet3.graph import Graph
from pembtools.formats.kaldi.nnet3_file import read_nnet3
from pembtools.formats.kaldi.plda_file import read_plda, write_backend
from pembtools.formats.kaldi.table_reader import read_batches
from pembtools.formats.kaldi.table_writer import write_table
from pembtools.formats.own.model_file import load_model, save_model
from pembtools.formats.times.segments import Segment, format_segments, read_segments

MODEL = ROOT / "tests" / "data" / "version1.pemb"

names = st.text("abzéß._-0<", min_size=1, max_size=6)
spans = st.tuples(st.integers(0, 10**8), st.integers(1, 10**6)).map(
    lambda p: (p[0] / 1000, sum(p) / 1000)
)
seeds = st.integers(0, 2**32)


def random_plda(seed, dim):
    rng = np.random.default_rng(seed)
    return Plda(rng.normal(size=dim), rng.normal(size=(dim, dim)), rng.lognormal(size=dim))


def write_small_net(seed, binary):
    rng = np.random.default_rng(seed)
    components = {"a": Affine.random(rng, 4, 3), "n": BatchNorm.random(rng, 3)}
    nodes = [
        "input-node name=input dim=2",
        "component-node name=a component=a input=Append(Offset(input, -1), input)",
        "component-node name=n component=n input=a",
        "output-node name=output input=n",
    ]
    write_nnet3("file", nodes, components, binary)
    return components


@given(seeds, st.integers(1, 5), st.booleans())
def test_plda_round_trip(seed, dim, binary):
    plda = random_plda(seed, dim)
    Path("plda").unlink(missing_ok=True)
    write_backend(Path(), plda, binary=binary)
    again = read_plda("plda")
    assert all(
        np.array_equal(getattr(again, part), getattr(plda, part))
        for part in ("mean", "transform", "psi")
    )


@given(seeds, st.booleans())
def test_nnet3_round_trip(seed, binary):
    written = write_small_net(seed, binary)
    found = read_nnet3("file").components
    assert np.array_equal(np.float32(found["a"].array("LinearParams")), written["a"].weight)
    assert np.array_equal(np.float32(found["n"].array("StatsVar")), written["n"].variance)
    assert found["n"].integer("Dim") == 3


@given(
    names,
    st.lists(
        st.tuples(spans, names, st.none() | st.integers(0, 1000).map(lambda n: n / 1000)),
        min_size=1,
    ),
)
def test_rttm_round_trip(recording, rows):
    turns = sorted((Turn(*span, who, sure) for span, who, sure in rows), key=lambda turn: turn[:3])
    Path("file").write_text(format_rttm(recording, turns))
    assert read_rttm("file") == {recording: turns}


@given(names, st.dictionaries(names, spans, min_size=1))
def test_segments_round_trip(recording, rows):
    segments = sorted(Segment(*span, key) for key, span in rows.items())
    Path("file").write_text("".join(format_segments(recording, segments)))
    assert read_segments("file") == {recording: segments}


def test_model_round_trip():
    save_model(Path("file"), load_model(MODEL))
    before, after = (safetensors.numpy.load_file(path) for path in (MODEL, "file"))
    np.testing.assert_equal(after, before)
    save_model(Path("again"), load_model("file"))
    assert Path("again").read_bytes() == Path("file").read_bytes()
    assert load_model("file").settings == load_model(MODEL).settings


def sample(kind):
    binary = kind.endswith("binary")
    if kind.startswith("plda"):
        write_backend(Path(), random_plda(0, 3), binary=binary)
        Path("plda").replace("file")
    elif kind.startswith("nnet3"):
        write_small_net(0, binary)
    elif kind.startswith("ark"):
        with write_table("ark:file" if binary else "ark,t:file") as write:
            write("abc", np.eye(3))
    elif kind == "model":
        return MODEL.read_bytes()
    elif kind == "rttm":
        return b"SPEAKER r 1 0.5 1.25 <NA> <NA> a 0.5 <NA>\n" * 3
    else:
        return b"a r 0.5 1.25\nb r 2 3.5\n"
    return Path("file").read_bytes()


def use(kind):
    """Read the file, and check that what comes back is fit for use."""
    if kind.startswith("plda"):
        plda = read_plda("file")
        assert plda.transform.shape == (plda.dim, plda.dim) and np.isfinite(plda.transform).all()
    elif kind.startswith("nnet3"):
        assert Graph(read_nnet3("file"), "output", torch.device("cpu"))(torch.ones(9, 2)).ndim == 2
    elif kind.startswith("ark"):
        assert all(np.isfinite(rows).all() for _, rows in read_batches("ark:file"))
    elif kind == "model":
        model = load_model("file")
        with np.errstate(all="ignore"):
            assert model.project(np.ones((2, 6))).shape == (2, model.dim)
    else:
        table = (read_rttm if kind == "rttm" else read_segments)("file")
        assert all(0 <= row.start < row.end for rows in table.values() for row in rows)


KINDS = [f"{name} {mode}" for name in ("plda", "nnet3", "ark") for mode in ("binary", "text")]
damage = st.sampled_from(
    [b"", b"\0", b"\n", b" ", b"-", b"9", b"[", b")", b"\xff", struct.pack("<i", -1)]
)


@pytest.mark.parametrize("kind", [*KINDS, "model", "rttm", "segments"])
@given(
    place=st.randoms(),
    inserted=damage | st.binary(max_size=4),
    removed=st.sampled_from([0, 1, 1, 4, 10**6]),
)
def test_a_damaged_file_gives_a_valid_result_or_a_clear_error(kind, place, inserted, removed):
    whole = sample(kind)
    at = place.randrange(len(whole))
    Path("file").write_bytes(whole[:at] + inserted + whole[at + removed :])
    with suppress(InputError):
        use(kind)


@pytest.mark.parametrize("kind", [*KINDS[:4], "model"])
def test_every_cut_is_noticed(kind):
    whole = sample(kind).rstrip(b" \n")
    Path("file").write_bytes(whole)
    use(kind)
    for length in range(0, len(whole), 1 + len(whole) // 300):
        Path("file").write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"^file: "):
            use(kind)
