"""An editor's folder of each release still opens whole. `record.py` wrote what is expected, under that release."""

import json
import shlex
from pathlib import Path

import pytest

from data_pipeline import read_piece
from release import editor, stored

HERE = Path(__file__).parent
RECORDS = {path.stem: json.loads(path.read_text("utf-8")) for path in sorted(HERE.glob("*.json"))}
WITH_EDITOR = [name for name in RECORDS if "editor" in RECORDS[name]]


def lacks(old, new, place=""):
    """Yields where `new` lacks or changes a part of `old`. Added fields do not count, nor does a null in `old`."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name, value in old.items():
            yield from lacks(value, new[name], f"{place}/{name}") if name in new else [f"{place}/{name} is gone"]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from lacks(*pair, f"{place}/{index}")
    elif old not in (None, new):
        yield f"{place} was {old} and is {new}"


@pytest.fixture
def unpack(tmp_path, monkeypatch):
    """Unpacks some of a release's folders into the current one, and returns its record."""
    monkeypatch.chdir(tmp_path)

    def unpack(release, *folders):
        stored.unpack(HERE / f"{release}.tar.xz", tmp_path, folders)
        return RECORDS[release]

    return unpack


@pytest.mark.parametrize("release", WITH_EDITOR)
def test_the_editors_work_opens_whole(unpack, release):
    old = unpack(release, "paper-notes", "editor")["editor"]
    assert list(lacks(old, editor.stored_work("editor"))) == []
    # That saved the work in today's format.
    again = editor.stored_work("editor")
    assert list(lacks(old | {"current": None}, again)) == []
    assert again.keys() == old.keys()


def test_a_stored_command_still_makes_its_take(unpack):
    old = unpack("70d541d", "paper-notes", "editor")["editor"]
    take = [take for key in old if key != "current" for take in old[key]["takes"]][-1]
    stored.launch("sample", *shlex.split(take["command"])[3:])
    (written,) = Path("samples").glob("*.mid")
    assert read_piece(written).pitch.tolist() == take["music"]["pitch"]
