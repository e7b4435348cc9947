import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from midi_bytes import at, meta, midi_file, notes, tune

from data_pipeline.cache_folder import cache_dir
from data_pipeline.datasets import read_ahead
from data_pipeline.datasets.source_files import SourceFile
from data_pipeline.formats import cache
from data_pipeline.formats.midi import reader as midi
from data_pipeline.formats.rolls import json_rolls
from data_pipeline.music.pieces import NOTE_FIELDS

MARKINGS = meta(0, 0x59, b"\2\0") + meta(0, 5, b"l\xe0") + meta(0, 6, b"A") + at(0, 0xE0, 1, 70)
SETTINGS = meta(0, 3, b"Oboe") + meta(0, 0x51, b"\7\0\0") + at(0, 0xC0, 68)
DATA = midi_file(SETTINGS + MARKINGS + tune(60, 62) + tune(9, channel=9))[:-1]


@pytest.fixture
def reads(tmp_path, monkeypatch):
    """Loads DATA through an empty cache, checks it, and returns how often it has been parsed."""
    monkeypatch.setenv("WALDER_CACHE_DIR", str(tmp_path / "cache"))
    calls, expected = [], midi.read(DATA)

    def load():
        found = cache.cached(lambda data: calls.append(data) or midi.read(data), DATA)
        assert notes(found.music[0], NOTE_FIELDS) == notes(expected.music[0], NOTE_FIELDS)
        assert found.music[0].arrangement == expected.music[0].arrangement
        assert (found.dropped, found.warnings) == (expected.dropped, expected.warnings)
        return len(calls)

    return load


def test_a_file_is_parsed_once_for_each_version(reads, monkeypatch):
    assert [reads(), reads()] == [1, 1]
    monkeypatch.setattr(cache, "VERSION", cache.VERSION + 1)
    assert reads() == 2


def test_a_damaged_entry_is_mended(reads):
    reads()
    (entry,) = cache_dir().glob("*/*/*")
    entry.write_bytes(entry.read_bytes()[:-1] + b"\1")
    assert [reads(), reads()] == [2, 2]


def test_an_unwritable_cache_is_not_fatal(reads):
    cache_dir().touch()
    assert [reads(), reads()] == [1, 2]


def test_a_cache_that_others_can_write_to_is_not_read(reads):
    assert [reads(), reads()] == [1, 1]
    cache_dir().chmod(0o777)
    assert [reads(), reads()] == [2, 3]


def test_many_at_once(reads):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda _: reads(), range(32)))
    assert len(list(cache_dir().glob("*/*/*"))) == 1


def test_rolls_survive(reads):
    for _ in range(2):
        contents = cache.cached(json_rolls.read, b'{"test": [[[60, 64], []]]}')
        assert (contents.music[0].frames(), contents.splits) == ([[60, 64], []], ("test",))


def test_another_process_fills_the_cache(reads, tmp_path, monkeypatch):
    monkeypatch.setattr(read_ahead.os, "cpu_count", lambda: 2)
    (tmp_path / "a.mid").write_bytes(DATA)
    with read_ahead.reading_ahead([SourceFile(tmp_path / name, name) for name in ("a.mid", "gone.mid")]):
        for _ in range(2400):
            if entries := list(cache_dir().glob("*/*midi*/[!.]*")):
                break
            time.sleep(0.05)
    assert len(entries) == 1
