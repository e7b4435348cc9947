"""Piano rolls in MATLAB files: cell arrays `traindata`, `validdata` and `testdata` of frames x 88 matrices."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.formats.contents import Contents
from data_pipeline.formats.rolls import frames as rolls
from data_pipeline.music.splits import named_split

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_MATRIX, _COMPRESSED = 14, 15
_VALUE_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL_CLASS, _SPARSE_CLASS, _VALUE_CLASSES, _COMPLEX = 1, 5, range(4, 16), 0x800
_REMEDY = "Save only cell arrays of matrices, with save(..., '-v7') or scipy.io.savemat"


def read(data: bytes) -> Contents:
    """Returns the rolls of a MATLAB file of version 5 to 7. A lone variable of any name may hold the pieces."""
    import scipy.io

    order = _BYTE_ORDERS.get(data[_HEADER_BYTES - 2 : _HEADER_BYTES])
    if order is None or data.startswith(b"MATLAB 7.3"):
        raise DataError(f"not a MATLAB file of version 5 to 7. {_REMEDY}")
    try:
        _check_variables(memoryview(data)[_HEADER_BYTES:], order)
        with warnings.catch_warnings(action="ignore"):
            loaded = scipy.io.loadmat(io.BytesIO(data))
        variables = {name: _pieces(value) for name, value in loaded.items() if not name.startswith("__")}
    except DataError:
        raise
    except Exception as error:  # SciPy raises many kinds for damaged bytes.
        raise DataError(f"the MATLAB file is damaged or holds other things ({error}). {_REMEDY}") from error
    if len(variables) == 1 and not any(map(named_split, variables)):
        return rolls.collect_rolls(variables.popitem()[1], rolls.from_matrix)
    return rolls.collect_rolls(variables, rolls.from_matrix)


def _pieces(value: Any) -> list[Any]:
    pieces = [value]
    if value.dtype == "O":
        pieces = list(value.ravel("F"))
    elif value.ndim == 3:
        pieces = list(value)
    for piece in pieces:
        if hasattr(piece, "check_format"):
            piece.check_format()
    return pieces


def _check_variables(data: memoryview, order: str) -> None:
    """Raises if a variable is too large or malformed.

    SciPy unpacks without limit and trusts each tag, so one wrong byte could end the process.
    """
    room = limits.UNPACKED_BYTES.most
    for kind, body in _elements(data, order):
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            head = stream.decompress(body, 8)
            kind, size = struct.unpack(f"{order}II", head)
            room -= size
            limits.UNPACKED_BYTES.check(limits.UNPACKED_BYTES.most - room)
            body = memoryview(stream.decompress(stream.unconsumed_tail, max(size, 1)))
        _check_matrix(kind, body, order)


def _check_matrix(kind: int, body: memoryview, order: str) -> None:
    if kind != _MATRIX:
        raise ValueError("a variable is not a matrix")
    if not body:
        return
    (_, flags), (_, shape), _, *values = _elements(body, order)
    (flags_word, _) = struct.unpack(f"{order}II", flags)
    matrix_class = flags_word & 0xFF
    if matrix_class == _CELL_CLASS:
        if math.prod(struct.unpack(f"{order}{len(shape) // 4}I", shape)) != len(values):
            raise ValueError("a cell array has the wrong size")
        for value in values:
            _check_matrix(*value, order)
    elif matrix_class not in _VALUE_CLASSES or flags_word & _COMPLEX:
        raise ValueError("a variable is neither real numbers nor a cell array")
    elif len(values) != (3 if matrix_class == _SPARSE_CLASS else 1) or {kind for kind, _ in values} - _VALUE_TYPES:
        raise ValueError("a matrix has values of an unknown type")


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yields the type and body of each tagged element."""
    at = count = 0
    while at + 8 <= len(data):
        count += 1
        limits.PIECES.check(count)
        kind, size = struct.unpack_from(f"{order}II", data, at)
        # A body of up to four bytes lies inside its tag, with its size in the upper half of the type.
        if small_size := kind >> 16:
            yield kind & 0xFFFF, data[at + 4 : at + 4 + small_size]
            at += 8
        elif at + 8 + size > len(data):
            raise ValueError("it is cut short")
        else:
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
