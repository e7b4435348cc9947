"""The editor's folder on disk. `tests/release` opens whole folders of the earlier formats."""

import dataclasses
import json
import os
import tempfile
from pathlib import Path

import pytest
from helpers import random_piece, snapshot
from hypothesis import given, settings
from hypothesis import strategies as st

from data_pipeline import WalderError, read_piece
from launch.editor.history import History, Version
from launch.editor.library import Library

FIELDS = {
    "locks": st.sets(st.tuples(st.integers(0, 1), st.integers(0, 1), st.just(60))).map(sorted).map(tuple),
    "piece": st.sampled_from([None, "ab", "cd"]),
    "surprise": st.sampled_from([None, 1.5]),
    "label": st.text(max_size=2),
    "id": st.text("12", max_size=1),
    "added": st.sampled_from([None, (0, 0, 60)]),
    "empty_parts": st.sampled_from([(), ((1, "Alto"),)]),
}
VERSIONS = st.builds(Version, takes=st.lists(st.builds(Version, **FIELDS), max_size=2).map(tuple), **FIELDS)
LINES = st.lists(VERSIONS, min_size=1, max_size=3).map(tuple)
HISTORIES = st.builds(History, LINES, is_deleted=st.booleans(), superseded=st.sampled_from([(), ("ef",)]))
DAMAGE = [
    b"",
    b"\0" * 99,
    b"[" * 9999,
    b'{"format_version": 2, "versions": [7], "place": 0}',
    b'{"format_version": 4, "histories": [{"versions": [], "place": 0}]}',
    None,
]


@pytest.fixture
def library(tmp_path):
    library = Library(tmp_path, pytest.fail)
    for number in range(3):
        digest = library.files.store(random_piece(number))
        os.utime(library.files.path_of(digest), (number, number))
        opened = Version("Open", f"{number}.mid", digest)
        library.save(History((opened, opened.followed_by("Lock a note", locks=((0, number, 60),))), number % 2))
    return library


def histories(folder):
    return list(Library(folder, pytest.fail).histories.values())


def damage(path, content):
    path.unlink() if content is None else path.write_bytes(content)


@settings(max_examples=15)
@given(st.lists(HISTORIES, max_size=3), st.integers(0, 2))
def test_any_histories_come_back_as_they_were_saved(saved, steps):
    saved = [history.moved(steps) for history in saved]
    with tempfile.TemporaryDirectory() as folder:
        library = Library(Path(folder))
        for history in saved:
            library.save(history)
        assert histories(Path(folder)) == saved


def test_the_index_grows_in_step_with_the_locks(tmp_path):
    history = History((Version(),))
    for tick in range(200):
        history = history.then(
            history.current.followed_by("Lock", locks=(*history.current.locks, (1, tick * 2400, 60)))
        )
    Library(tmp_path).save(history)
    assert (tmp_path / "history.json").stat().st_size < 30_000
    assert histories(tmp_path) == [history]


@pytest.mark.parametrize("content", DAMAGE)
def test_a_damaged_index_is_restored_from_the_spare_and_kept(library, tmp_path, content):
    damage(tmp_path / "history.json", content)
    said = []
    for notify in (said.append, pytest.fail):
        assert Library(tmp_path, notify).histories == library.histories
    assert "restored" in said[0]
    assert snapshot(tmp_path).get(Path("history-damaged-1.json")) == content


@pytest.mark.parametrize("content", [b"", None])
def test_without_any_index_all_the_music_comes_back_in_order(library, tmp_path, content):
    for name in ("history.json", "history-spare.json"):
        damage(tmp_path / name, content)
    with pytest.warns(UserWarning, match="3 version"):
        again = Library(tmp_path)
    (recovered,) = again.histories.values()
    assert [each.piece for each in recovered.versions] == [each.current.piece for each in library.histories.values()]
    assert sorted(again.files.read(recovered.current.piece).pitch) == sorted(random_piece(2).pitch)


def test_an_index_of_a_later_format_is_left_alone(library, tmp_path):
    (tmp_path / "history.json").write_text('{"format_version": 6}')
    before = snapshot(tmp_path)
    with pytest.raises(WalderError, match="Upgrade"):
        Library(tmp_path)
    assert snapshot(tmp_path) == before


def test_an_index_of_format_2_opens_with_the_current_piece_in_its_place_and_the_others_at_their_end(tmp_path):
    versions = [
        {"work": "none", "id": "0", "piece": None},
        {"work": "a", "id": "1", "piece": "ab"},
        {"id": "2", "locked": [[0, 0, 60]], "takes": [{"id": "3"}]},
        {"work": "b", "id": "4", "unlocked": [[0, 0, 60]]},
        {"id": "5"},
    ]
    (tmp_path / "history.json").write_text(json.dumps({"format_version": 2, "place": 1, "versions": versions}), "utf-8")
    assert [(each.id, each.current.id) for each in histories(tmp_path)] == [("b", "5"), ("a", "1")]
    take = Library(tmp_path).find("3")
    assert (take.piece, take.locks) == ("ab", ((0, 0, 60),))


def test_composed_takes_that_were_on_show_in_format_3_are_the_latest_piece(tmp_path):
    takes = [{"work": "new", "id": str(n), "piece": "cd", "name": "tune", "label": "Compose"} for n in (1, 2)]
    versions = [{"work": "none", "id": "0", "piece": None, "superseded": [], "takes": takes}]
    (tmp_path / "history.json").write_text(json.dumps({"format_version": 3, "place": 0, "versions": versions}), "utf-8")
    (history,) = histories(tmp_path)
    assert (history.current.name, [take.id for take in history.current.takes]) == ("tune", ["1", "2"])


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot sync a folder")
def test_each_file_is_synced_before_it_is_renamed_and_its_folder_after(library, tmp_path, monkeypatch):
    calls, replace = [], os.replace
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append(os.fstat(descriptor).st_ino))
    monkeypatch.setattr(os, "replace", lambda *paths: calls.append("rename") or replace(*paths))
    digest = library.files.store(random_piece(5))
    library.save(History((Version(piece=digest),)))
    files = [library.files.path_of(digest), tmp_path / "history.json", tmp_path / "history-spare.json"]
    assert calls == [call for path in files for call in (path.stat().st_ino, "rename", path.parent.stat().st_ino)]


@pytest.fixture
def scored(tmp_path):
    """Two works that share a score and a piece. The first also has a take, and a version that was superseded."""
    library, tune = Library(tmp_path, pytest.fail), read_piece("ode_to_joy")
    higher = [library.files.store(tune.with_pitches(tune.pitch + step)) for step in range(4)]
    opened = Version("Open", "first", higher[0])
    first = History((opened, opened.followed_by("Edit", piece=higher[1])))
    first = first.then(opened.followed_by("Edit", piece=higher[2]))
    library.save(first.with_take(opened.followed_by("Vary", piece=higher[3])))
    library.save(History((dataclasses.replace(opened, name="second", id="other"),)))
    return library


def test_erasing_a_piece_removes_all_its_files_and_none_of_another_s(scored, tmp_path):
    first, second = histories(tmp_path)
    Library(tmp_path).erase(first)
    assert histories(tmp_path) == [second]
    assert Library(tmp_path).files.read(second.current.piece).source_score
    assert sorted(path.suffix for path in (tmp_path / "pieces").iterdir()) == [".score", ".walder"]
    Library(tmp_path).erase(second)
    assert (histories(tmp_path), list((tmp_path / "pieces").iterdir())) == ([], [])


@pytest.mark.parametrize("failing", ["launch.editor.index_file.write_record", "pathlib.Path.unlink"])
def test_a_crash_while_erasing_loses_nothing_that_is_still_listed(scored, tmp_path, monkeypatch, failing):
    unlink = Path.unlink

    def crash(path, *_, **options):
        if path.suffix == ".partial":
            return unlink(path, **options)
        raise KeyboardInterrupt

    monkeypatch.setattr(failing, crash)
    with pytest.raises(KeyboardInterrupt):
        scored.erase(histories(tmp_path)[0])
    left = histories(tmp_path)
    assert [each.current.name for each in left] == (["first", "second"] if "record" in failing else ["second"])
    assert all(Library(tmp_path).files.read(digest).source_score for each in left for digest in each.digests())
