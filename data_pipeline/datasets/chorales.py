"""The Bach chorales that music21 ships."""

import importlib.util
import re
from pathlib import Path

from data_pipeline.datasets.source_files import SourceFile
from data_pipeline.errors import DataError

CHORALES = "chorales"
_KEYBOARD_PRELUDE = "bwv846"


def chorale_files(source: str) -> list[SourceFile]:
    """The files of `chorales`, or the first N of them for `chorales:N`."""
    count = source.partition(":")[2]
    if source != CHORALES and not re.fullmatch("0*[1-9][0-9]{0,8}", count):
        raise DataError(f"{source} is not valid. Give a whole number from 1, as in {CHORALES}:100.")
    # Importing music21 takes longer than reading all the chorales from the cache.
    package = importlib.util.find_spec("music21")
    paths = sorted(Path(package.origin).parent.glob("corpus/bach/bwv*.*x*l")) if package and package.origin else []
    paths = [path for path in paths if path.stem != _KEYBOARD_PRELUDE]
    if not paths:
        raise DataError("The chorales come with music21, which is missing or has no corpus. Install it with pip.")
    return [SourceFile(path, path.name) for path in paths[: int(count) if count else None]]
