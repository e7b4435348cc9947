"""Finding the files behind a path."""

import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from data_pipeline.formats import READERS, ROLL_READERS, SCORE_READERS, TABLE_READERS
from data_pipeline.music.pieces import SPLITS
from data_pipeline.music.splits import named_split

REPORT_FILE = "report.json"
SPLIT_FILES = {split: f"{split}.csv" for split in SPLITS}


class SourceFile(NamedTuple):
    """A file to read, the name that it goes by, and its split where its place gives one."""

    path: Path
    name: str
    split: str | None = None


def single_file(path: Path) -> SourceFile:
    """A file given by itself."""
    return SourceFile(path, path.name, _split_of(PurePosixPath(path.name)))


def folder_files(folder: Path) -> tuple[list[SourceFile], Counter[str]]:
    """The music files under a folder by name, and a count by suffix of the other files.

    Scores hide tables and tables hide rolls, since music often lies beside its metadata as CSV or JSON.
    """
    found: list[SourceFile] = []
    unlisted: list[SourceFile] = []
    for path, listed in _walk(folder):
        name = PurePosixPath(path.relative_to(folder).as_posix())
        (found if listed else unlisted).append(SourceFile(path, str(name), _split_of(name)))
    top = {file.name for file in found if "/" not in file.name}
    if top >= {REPORT_FILE, *SPLIT_FILES.values()} and not any(_suffix(name) in SCORE_READERS for name in top):
        found = [file for file in found if file.name != REPORT_FILE]
        chosen = [file for file in found if file.name in SPLIT_FILES.values()]
    else:
        suffixes = {_suffix(file.name) for file in found}
        wanted = next((kind for kind in (SCORE_READERS, TABLE_READERS, ROLL_READERS) if suffixes & set(kind)), READERS)
        chosen = [file for file in found if _suffix(file.name) in wanted]
    others = Counter(_suffix(file.name) or "no suffix" for file in set(found) - set(chosen))
    # A folder that cannot be listed goes on as a file that cannot be read, and so reaches the report.
    return sorted(chosen + unlisted, key=lambda file: file.name), others


def _walk(folder: Path) -> Iterator[tuple[Path, bool]]:
    """Files with True, and folders that cannot be listed with False. Follows links once and skips hidden names."""
    seen = {os.path.realpath(folder)}
    errors: list[OSError] = []
    for parent, folders, names in os.walk(folder, onerror=errors.append, followlinks=True):
        visible = sorted(name for name in folders if not name.startswith(".") and name != "__MACOSX")
        folders.clear()
        for name in visible:
            if (target := os.path.realpath(os.path.join(parent, name))) not in seen:
                seen.add(target)
                folders.append(name)
        yield from ((Path(parent, name), True) for name in names if not name.startswith(("._", ".DS_Store")))
    yield from ((Path(error.filename), False) for error in errors)


def _split_of(name: PurePosixPath) -> str | None:
    """A folder's name gives the split, and so does a table's. A score called test.mid is just a score."""
    words = [*name.parent.parts, name.stem] if _suffix(name.name) in TABLE_READERS else name.parent.parts
    return next(filter(None, map(named_split, words)), None)


def _suffix(name: str) -> str:
    return os.path.splitext(name)[1].lower()
