"""Piano rolls in MATLAB files: cell arrays `traindata`, `validdata` and `testdata` of frames x 88 matrices."""

import io
import zlib
from typing import Any

from data_pipeline import limits
from data_pipeline.contents import Contents
from data_pipeline.errors import DataError
from data_pipeline.formats import rolls
from data_pipeline.splitting import named_split

_HEADER_BYTES = 128
_COMPRESSED = 15
_REMEDY = "Save it again with save(..., '-v7') or scipy.io.savemat"


def read(data: bytes) -> Contents:
    """The rolls of a version 5 to 7 file. A lone variable of any name may hold the pieces."""
    import scipy.io

    if data.startswith(b"MATLAB 7.3") or data[126:_HEADER_BYTES] not in (b"IM", b"MI"):
        raise DataError(f"not a MATLAB file of version 5 to 7. {_REMEDY}")
    try:
        _check_unpacked_size(data)
        loaded = scipy.io.loadmat(io.BytesIO(data))
    except DataError:
        raise
    except Exception as error:  # SciPy raises many kinds for damaged bytes.
        raise DataError(f"the MATLAB file is damaged ({error}). {_REMEDY}") from error
    variables = {name: _pieces(value) for name, value in loaded.items() if not name.startswith("__")}
    if len(variables) == 1 and not any(map(named_split, variables)):
        return rolls.collect(variables.popitem()[1], rolls.from_matrix)
    return rolls.collect(variables, rolls.from_matrix)


def _pieces(value: Any) -> list[Any]:
    if getattr(value, "dtype", None) == "O":
        return list(value.ravel("F"))
    return list(value) if getattr(value, "ndim", 0) == 3 else [value]


def _check_unpacked_size(data: bytes) -> None:
    """Unpacks a megabyte at a time, since SciPy would unpack a whole variable before anyone could object."""
    position, total = _HEADER_BYTES, 0
    while position + 8 <= len(data):
        kind, size = (
            int.from_bytes(data[i : i + 4], "little" if data[126:128] == b"IM" else "big")
            for i in (position, position + 4)
        )
        position += 8 + size
        if kind == _COMPRESSED:
            stream, rest = zlib.decompressobj(), data[position - size : position]
            while not stream.eof and (block := stream.decompress(rest, 2**20)):
                rest, total = stream.unconsumed_tail, total + len(block)
                limits.UNPACKED_BYTES.check(total)
