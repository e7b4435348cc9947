"""The Bach chorales that music21 ships."""

import re

from data_pipeline.datasets.music21_corpus import corpus_paths
from data_pipeline.datasets.source_files import SourceFile
from data_pipeline.errors import DataError

CHORALES = "chorales"
_KEYBOARD_PRELUDE = "bwv846"


def chorale_files(source: str) -> list[SourceFile]:
    """Returns the files of `chorales`, or the first N of them for `chorales:N`."""
    count = source.partition(":")[2]
    if source != CHORALES and not re.fullmatch("0*[1-9][0-9]{0,8}", count):
        raise DataError(f"{source} is not valid. Give a whole number from 1, as in {CHORALES}:100.")
    paths = [path for path in corpus_paths(CHORALES, "bach/bwv*.*x*l") if path.stem != _KEYBOARD_PRELUDE]
    return [SourceFile(path, path.name) for path in paths[: int(count) if count else None]]
