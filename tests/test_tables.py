"""Kaldi's tables and objects, against kaldi-native-io."""

import pickle
from pathlib import Path

import kaldi_native_io as kio
import numpy as np
import pytest
from helpers import read_vectors

from pembtools import InputError
from pembtools.formats.kaldi import vector_store
from pembtools.formats.kaldi.arrays import read_array
from pembtools.formats.kaldi.table_writer import write_table

ROWS = {f"k.é-{index}_x": np.float32([0, 1.5, -index, 1e-7, 3]) for index in range(4)}


def kaldi_write(wspec, writer=kio.FloatVectorWriter, convert=np.asarray):
    with writer(wspec) as out:
        for key, row in ROWS.items():
            out.write(key, convert(row))


def assert_rows(entries, tolerance=1e-12):
    found = {key: np.array(row) for key, row in entries}
    assert list(found) == list(ROWS)
    assert np.array(list(found.values())) == pytest.approx(
        np.array(list(ROWS.values())), abs=tolerance
    )


@pytest.mark.parametrize(
    "rspec",
    ["ark:a", "scp:s", "ark,s,cs,o:a", "scp,p,bg:s", "b,ark:a", "ark:cat a |", "scp:cat s|"],
)
@pytest.mark.parametrize("mode", ["b", "t"])
@pytest.mark.parametrize(
    ("writer", "convert"),
    [
        (kio.FloatVectorWriter, np.asarray),
        (kio.DoubleVectorWriter, np.float64),
        (kio.FloatMatrixWriter, np.atleast_2d),
        (kio.DoubleMatrixWriter, lambda row: np.float64([row])),
    ],
)
def test_reads_what_kaldi_writes(rspec, mode, writer, convert):
    kaldi_write(f"ark,scp,{mode}:a,s", writer, convert)
    assert_rows(read_vectors(rspec))


@pytest.mark.parametrize("method", ["kSpeechFeature", "kTwoByteAuto", "kOneByteAuto"])
def test_reads_compressed_matrices_as_kaldi_does(method):
    with kio.CompressedMatrixWriter("ark:a") as out:
        for key, row in ROWS.items():
            out.write(key, row[None], getattr(kio.CompressionMethod, method))
    with kio.SequentialFloatMatrixReader("ark:a") as reader:
        expected = [matrix[0].copy() for _, matrix in reader]
    assert np.array([row for _, row in read_vectors("ark:a")]) == pytest.approx(
        np.array(expected), abs=1e-5
    )


@pytest.mark.parametrize(
    ("wspec", "rspec"),
    [
        ("ark:a", "ark:a"),
        ("ark,t,f:a", "ark:a"),
        ("ark,scp,nf:a,s", "scp:s"),
        ("ark,t,scp:a,s", "scp:s"),
        ("ark:| gzip > a.gz", "ark:gunzip -c a.gz |"),
        ("scp:listed", "scp:listed"),
    ],
)
def test_kaldi_reads_what_we_write(wspec, rspec):
    Path("listed").write_text("".join(f"{key} file{index}\n" for index, key in enumerate(ROWS)))
    with write_table(wspec) as write:
        write(ROWS, ROWS.values())
    with kio.SequentialFloatVectorReader(rspec) as reader:
        assert_rows(reader)


@pytest.mark.parametrize("wspec", ["ark:a", "ark,t:a"])
def test_kaldi_reads_our_integers(wspec):
    with write_table(wspec) as write:
        write("xy", np.array([3, 70_000]))
    with kio.SequentialInt32Reader("ark:a") as reader:
        assert dict(reader) == {"x": 3, "y": 70_000}


@pytest.mark.parametrize("binary", [True, False])
def test_reads_kaldis_single_objects(binary):
    matrix = np.float32([[0, 1.5, 2], [3, 4, -5]])
    kio.FloatMatrix(matrix).write("m", binary)
    kio.FloatVector(matrix[0]).write("v", binary)
    assert read_array("m").tolist() == matrix.tolist()
    assert read_array("v").tolist() == read_array("cat v |").tolist() == matrix[0].tolist()


def test_a_pickle_entry_is_refused_unopened():
    class Trap:
        def __reduce__(self):
            return open, ("opened", "w")

    Path("a").write_bytes(b"key PKL" + pickle.dumps(Trap()))
    Path("s").write_text("key a:4\n")
    for rspec in ("ark:a", "scp:s"):
        with pytest.raises(InputError, match="key key: a pickle entry"):
            list(read_vectors(rspec))
    assert not Path("opened").exists()


def test_permissive_reading_skips_what_is_damaged():
    kaldi_write("ark,scp:a,s")
    Path("s").write_text("lost nowhere:3\n" + Path("s").read_text())
    assert_rows(read_vectors("scp,p:s"))
    with pytest.raises(InputError, match="s:1: nowhere: cannot be read"):
        list(read_vectors("scp:s"))


@pytest.mark.parametrize(
    ("rspec", "cause"),
    [
        ("a.ark", 'try "ark:a.ark"'),
        ("ark,z:a", 'option "z"'),
        ("ark,scp:a,b", "either ark or scp"),
        ("ark:", "missing"),
    ],
)
def test_bad_specifiers_are_explained(rspec, cause):
    with pytest.raises(InputError, match=cause):
        list(read_vectors(rspec))


def test_a_failing_output_command_is_an_error():
    with (
        pytest.raises(InputError, match="exit status 3"),
        write_table("ark:| cat >/dev/null; exit 3") as write,
    ):
        write(ROWS, ROWS.values())


@pytest.mark.parametrize("memory", [0, 2**20])
def test_the_store_gives_any_order_from_memory_or_from_disk(monkeypatch, memory):
    monkeypatch.setattr(vector_store, "MEMORY_BYTES", memory)
    kaldi_write("ark:a")
    keys = list(ROWS)[:0:-1]
    assert vector_store.VectorStore("ark:cat a |", keys)[keys].tolist() == [
        ROWS[key].tolist() for key in keys
    ]


def test_a_command_may_end_in_head():
    assert [key for key, _ in read_vectors("ark:yes 'a [ 1 ]' | head -n 1 |")] == ["a"]


def test_an_index_into_an_archive_is_no_list_of_files_to_write():
    kaldi_write("ark,scp:a,s")
    with pytest.raises(InputError, match="points into an archive"), write_table("scp:s"):
        pass
