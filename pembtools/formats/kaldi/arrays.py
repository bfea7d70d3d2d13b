"""Kaldi's vectors and matrices, binary, compressed or text.

kaldiio decodes and encodes them. The framing is checked here first, since kaldiio would unpickle
what a file tells it to, and trusts the sizes in a header.
"""

import io
import math
import struct
from typing import IO

import numpy as np

from pembtools.base.arrays import Array
from pembtools.base.limits import MAX_MATRIX_VALUES
from pembtools.formats.kaldi.scanner import Scanner
from pembtools.formats.streams import Name, display_name, open_input

BINARY = b"\0B"

# Type -> layout of the header, bytes per value, bytes per column.
_TYPES = {
    "FV": ("<xi", 4, 0),
    "DV": ("<xi", 8, 0),
    "FM": ("<xixi", 4, 0),
    "DM": ("<xixi", 8, 0),
    "CM": ("<8xii", 1, 8),
    "CM2": ("<8xii", 2, 0),
    "CM3": ("<8xii", 1, 0),
}


def scan_array(scanner: Scanner, binary: bool, limit: int = MAX_MATRIX_VALUES) -> Array:
    """One vector or matrix of at most `limit` values."""
    return _scan_binary(scanner, limit) if binary else _scan_text(scanner, limit)


def at_binary_array(scanner: Scanner) -> bool:
    return scanner.peek(4).split(b" ")[0].decode("latin-1") in _TYPES


def read_array(name: Name) -> Array:
    """A file of one vector or matrix, such as `mean.vec` or `transform.mat`."""
    with open_input(name) as stream:
        scanner = Scanner(stream, display_name(name))
        array = scan_array(scanner, scanner.accept(BINARY)).astype(np.float64)
        if not np.isfinite(array).all():
            raise scanner.error("holds NaN or infinity")
        return array


def put_array(stream: IO[bytes], array: Array, binary: bool) -> int:
    """Write an array without the binary mark, and return the number of bytes."""
    from kaldiio import matio

    encoded = io.BytesIO()
    if binary:
        matio.write_array(encoded, array)
    else:
        matio.write_array_ascii(encoded, array, ".9g" if array.dtype == np.float32 else ".17g")
    return stream.write(encoded.getvalue().removeprefix(BINARY))


def _scan_binary(scanner: Scanner, limit: int) -> Array:
    if not at_binary_array(scanner):
        found = scanner.peek(4)
        raise scanner.error(f"expected a vector or matrix of floats but found {found!r}")
    kind = scanner.word()
    layout, value_size, column_size = _TYPES[kind]
    header = scanner.take(struct.calcsize(layout))
    shape = struct.unpack(layout, header)
    if min(shape) < 0 or (kind[0] != "C" and set(header[::5]) != {4}):
        raise scanner.error("the header is damaged")
    if max(*shape, math.prod(shape)) > limit:
        claimed = " x ".join(map(str, shape))
        raise scanner.error(f"the header claims {claimed} values, over the limit of {limit}")
    values = scanner.take(math.prod(shape) * value_size + shape[-1] * column_size)
    if kind == "FV":
        return np.frombuffer(values, "<f4")
    from kaldiio import matio

    with np.errstate(all="ignore"):
        return matio.read_matrix_or_vector(
            io.BytesIO(BINARY + f"{kind} ".encode() + header + values)
        )


def _scan_text(scanner: Scanner, limit: int) -> Array:
    if scanner.at_end():
        raise scanner.error("cut off: a vector or matrix was expected")
    if scanner.peek(3) == b"PKL":
        raise scanner.error("a pickle entry, which is refused because it could run code")
    if not scanner.accept(b"["):
        raise scanner.error(f"expected a vector or matrix but found {scanner.peek(12)!r}")
    rows: list[Array] = []
    lines = 0
    while True:
        text, bracket, rest = scanner.line().partition(b"]")
        lines += 1
        if text.strip():
            rows.append(_parse_row(scanner, text))
            if len(rows[-1]) != len(rows[0]):
                raise scanner.error(
                    f"row {len(rows)} has {len(rows[-1])} values, not {len(rows[0])}"
                )
            if len(rows) * len(rows[0]) > limit:
                raise scanner.error(f"more values than the limit of {limit}")
        if bracket:
            scanner.unread(len(rest))
            return np.array(rows) if lines > 1 and rows else np.ravel(rows)
        if scanner.at_end():
            raise scanner.error("cut off: the closing ] is missing")


def _parse_row(scanner: Scanner, text: bytes) -> Array:
    try:
        return np.array(text.replace(b",", b".").split(), dtype=np.float64)
    except ValueError as error:
        raise scanner.error(
            f"not a number: {str(error).split(': ')[-1][:40].lstrip('b')}"
        ) from error
