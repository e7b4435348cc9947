"""The collections of scores and MIDI files under open terms, which the user fetches by git."""

import re
from pathlib import PurePath
from typing import NamedTuple

from data_pipeline.datasets.benchmarks import DataDir, data_folder
from data_pipeline.datasets.source_files import SourceFile
from data_pipeline.datasets.tables import LEFT_OUT, PLACED_PIECES_TABLE, listed_splits
from data_pipeline.errors import DataError, Notify
from data_pipeline.files import read_bytes
from data_pipeline.music.splits import split_of_bytes

GROOVE = "groove"
# The hymns, lieder and quartets that share music with others, and so cannot go where their own bytes would send them.
SHARED_MUSIC_TABLE = "shared_music.tsv"
# What one shell or another acts on between double quotes. No way of escaping these suits them all.
_SPECIAL_IN_QUOTES = re.compile(r'["$%!`\\\u201c-\u201e\x00-\x1f]')
_KEYBOARDS = rb"(?:piano|forte|cemba|clavi|klav)"
# A stated licence, and only keyboards and voices as instruments. Kazuro died in 1961, so his songs are not yet free.
_KEYBOARD_MUSIC = (
    rb"(?s)\A(?=.*!!!YEM: Licen)(?!.*!!!COM: Kazuro).*!!!AIN:(?=[^\n]*%b)"
    rb"(?: +(?:\d+|%b|vox|canto|soprn|mezzo|alto|tenor|barit|bass|empty))+ *\r?\n" % (_KEYBOARDS, _KEYBOARDS)
)


class Collection(NamedTuple):
    """Where a collection is published, and which files belong to it.

    Attributes:
      repository, commit: the git address and the pinned commit.
      folder, suffix: the scores are the files with this suffix, at any depth under this folder of the repository.
      size: how many scores the commit has, with those that `PLACED_PIECES_TABLE` leaves out.
      terms: their credit and licence.
      mark: a regular expression. A file that does not hold it is left out.
    """

    repository: str
    commit: str
    folder: str
    suffix: str
    size: int
    terms: str
    mark: bytes = b""


COLLECTIONS = {
    "hymns": Collection(
        "https://github.com/mzealey/openhymnal",
        "d35811b2d5c9b0bbc5887d60a2936454815416e8",
        "Complete",
        ".abc",
        282,
        "The hymns are from the Open Hymnal Project. Only those that it marks as public domain are read.",
        rb"(?m)^C: copyright: public domain",
    ),
    "lieder": Collection(
        "https://github.com/OpenScore/Lieder",
        "bca122458de6da362abe62dd6aec62e25d7759b1",
        "scores",
        ".mxl",
        1460,
        "OpenScore publishes the songs under CC0.",
    ),
    "quartets": Collection(
        "https://github.com/OpenScore/StringQuartets",
        "2c723a5b7b4ea5420826116dfa912956c6a022c2",
        "scores",
        ".mxl",
        122,
        "OpenScore publishes the quartets under CC0.",
    ),
    "polish": Collection(
        "https://github.com/pl-wnifc/humdrum-polish-scores",
        "c0403623c0da3f75f1bcd6041dc85098e0cabe02",
        "",
        ".krn",
        1768,
        "Polish Music Heritage in Open Access is by the Fryderyk Chopin Institute, under CC BY 4.0. Only its pieces "
        "for keyboard, with or without voices, are read.",
        _KEYBOARD_MUSIC,
    ),
    "chopin": Collection(
        "https://github.com/pl-wnifc/humdrum-chopin-first-editions",
        "95dfb105c1669c72d10b04088566154f12d3dc1c",
        "kern",
        ".krn",
        512,
        "First Editions of Fryderyk Chopin's Music is by the Fryderyk Chopin Institute, under CC BY 4.0.",
    ),
    "freedoom": Collection(
        "https://github.com/freedoom/freedoom",
        "d14dbbee3b6fbfb2c11cdb65eb61216e86d4ee85",
        "musics",
        ".mid",
        112,
        "The music is by the contributors to the Freedoom project, under the three-clause BSD licence.",
    ),
    "cc0_midis": Collection(
        "https://github.com/m-malandro/CC0-midis",
        "846665068b3d1d82cd88ddcb5b6e6ddc2a3c6ba4",
        "midis",
        ".mid",
        15,
        "The files are published under CC0.",
    ),
    GROOVE: Collection(
        "https://github.com/zharry29/drums-with-llm",
        "476adbc938a600eaca26bbb02648e6127b5eca64",
        "groove",
        ".mid",
        1150,
        "The Groove MIDI Dataset is by Gillick, Roberts, Engel, Eck and Bamman (2019) at Google, under CC BY 4.0.",
    ),
}


def collection_files(name: str, data_dir: DataDir = None, notify: Notify | None = None) -> list[SourceFile]:
    """Returns the scores of a collection by name, each with its split, and without those that are left out.

    The split is the one in `SHARED_MUSIC_TABLE` or `PLACED_PIECES_TABLE`, or else by its bytes. No file is parsed to
    find it, so it is the same under every reading option.
    """
    listed = listed_splits(SHARED_MUSIC_TABLE, name) | listed_splits(PLACED_PIECES_TABLE, name)
    files = [
        file._replace(split=listed.get(file.path.name, file.split)) for file in scores_by_own_split(name, data_dir)
    ]
    if notify and len(files) != COLLECTIONS[name].size:
        notify(
            f"{name} has {len(files):,} score(s) here and {COLLECTIONS[name].size:,} at its pinned commit, so results "
            "on it will not be comparable."
        )
    return [file for file in files if file.split != LEFT_OUT]


def scores_by_own_split(name: str, data_dir: DataDir = None, collection: Collection | None = None) -> list[SourceFile]:
    """Returns all scores of a collection by name, each in the split that a hash of its bytes gives it.

    `scores/<name>` under the data folder holds either the whole repository or the content of its folder of scores.
    `collection` describes one that is not among the `COLLECTIONS`.
    """
    collection, place = collection or COLLECTIONS[name], data_folder(data_dir) / "scores" / name
    root = place / collection.folder if (place / collection.folder).is_dir() else place
    files = []
    for path in root.rglob(f"[!.]*{collection.suffix}"):
        try:
            data = read_bytes(path)
        except DataError as error:
            raise DataError(f"Cannot use {path}: {error}.") from error
        if re.search(collection.mark, data):
            # Git may change line ends when it checks a text file out.
            files.append(SourceFile(path, path.relative_to(root).as_posix(), split_of_bytes(data.replace(b"\r", b""))))
    if not files:
        raise DataError(
            f"The scores of {name} are not in {place}. {collection.terms} Point `data_dir` at a copy, or "
            + _how_to_fetch(collection, place.absolute())
        )
    return sorted(files, key=lambda file: file.name)


def _how_to_fetch(collection: Collection, place: PurePath) -> str:
    """Returns the end of a sentence, and git commands that mean the same in cmd, PowerShell and POSIX shells."""
    # Git takes forward slashes on Windows too.
    folder = place.as_posix()
    if _SPECIAL_IN_QUOTES.search(folder):
        advice, init, git = "make that folder and run these in it:", "git init --quiet", "git"
    else:
        advice, init, git = "fetch them:", f'git init --quiet "{folder}"', f'git -C "{folder}"'
    fetch = f"{git} fetch --depth=1 {collection.repository} {collection.commit}"
    return "\n  ".join([advice, init, fetch, f"{git} checkout --quiet {collection.commit}"])
