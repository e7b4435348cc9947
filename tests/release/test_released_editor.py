"""An editor's folder of each release still opens whole. `record.py` wrote what is expected, under that release."""

import contextlib
import json
import os
import shlex
from pathlib import Path

import numpy as np
import pytest

from data_pipeline import read_piece
from release import editor, stored
from walder_jax import Composition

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


def by_piece(record):
    """What `stored_work` should find. The first releases recorded one line of versions, for all pieces."""
    if "latest" in record:
        return record
    line = [version for key, version in record.items() if key != "current"]
    (current,) = (version for version in line if version["id"] == record["current"])

    def plain(version, takes=()):
        # These two now belong to a piece's history.
        fields = {name: value for name, value in version.items() if name not in ("work", "superseded")}
        return fields | {"takes": list(map(plain, takes))}

    expected = {"latest": current["work"]}
    for work in {each["work"] for version in line for each in (version, *version["takes"]) if each["piece"]}:
        versions = []
        for version in line:
            takes = [take for take in version["takes"] if take["work"] == work]
            if version["work"] == work:
                versions.append(plain(version, takes))
            elif takes:
                # A composed piece begins with the takes that were offered beside another.
                versions.insert(0, {"id": None, "takes": list(map(plain, takes))})
        place = current["id"] if work == current["work"] else versions[-1]["id"]
        expected[work] = {"place": place, "is_deleted": False, "versions": versions}
    return expected


def assert_whole(record):
    expected, found = by_piece(record), editor.stored_work("editor")
    assert list(lacks(expected, found)) == []
    assert found.keys() == expected.keys()


@pytest.mark.parametrize("release", WITH_EDITOR)
@pytest.mark.parametrize("files_written", [0, 1, 2])
def test_the_work_opens_whole_however_far_saving_it_in_today_s_format_gets(unpack, release, files_written, monkeypatch):
    record = unpack(release, "paper-notes", "editor")["editor"]
    replace, written = os.replace, []

    def replace_until_the_crash(*paths):
        if len(written) == files_written:
            raise KeyboardInterrupt
        written.append(replace(*paths))

    tab = editor.open_tab("editor")
    with monkeypatch.context() as patch, contextlib.suppress(KeyboardInterrupt):
        patch.setattr(os, "replace", replace_until_the_crash)
        tab.session.reopen(tab.work)
    assert len(written) == files_written
    assert_whole(record)


def test_the_next_release_can_be_recorded(unpack, monkeypatch):
    def draw(saved, source, *_):
        piece = source or read_piece("ode_to_joy")
        return Composition(piece.with_pitches(piece.pitch + 1), source, np.zeros(len(piece), bool), -1.0)

    unpack("e501cce", "paper-notes", "pedalled")
    monkeypatch.setattr("launch.editor.steps.draw", draw)
    record = editor.work_on_several_pieces(Path("editor"), "paper-notes")
    assert sorted(piece["is_deleted"] for key, piece in record.items() if key != "latest") == [False] * 7 + [True]
    assert_whole(record)


def test_a_stored_command_still_makes_its_take(unpack):
    old = unpack("70d541d", "paper-notes", "editor")["editor"]
    take = [take for key in old if key != "current" for take in old[key]["takes"]][-1]
    stored.launch("sample", *shlex.split(take["command"])[3:])
    (written,) = Path("samples").glob("*.mid")
    assert read_piece(written).pitch.tolist() == take["music"]["pitch"]
