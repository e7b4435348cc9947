import dataclasses
import re

import pytest
from midi_bytes import notes

from data_pipeline.datasets import tunebooks
from data_pipeline.datasets.loading import input_files, load_dataset
from data_pipeline.datasets.tables import PLACED_PIECES_TABLE, listed_splits
from data_pipeline.formats import own_format, read_piece

BOOK = """X:1\nT:Duet\nL:1/4\nK:C\nV:1\n"C"[CE]2 G c|\nV:2\nC,2 E,2|\n
X:2\nT:Solo\nL:1/4\nK:C\nCDEF|\n
X:3\nT:Known\nL:1/4\nK:C\nGAB|\n"""


@pytest.fixture
def book(tmp_path, monkeypatch):
    (tmp_path / "book").mkdir()
    (tmp_path / "book/a.abc").write_text(BOOK)
    monkeypatch.setattr(tunebooks, "corpus_paths", lambda *_: [tmp_path / "book/a.abc"])


def test_a_tune_is_one_line_with_no_chords(book):
    dataset = load_dataset("tunebooks", "parts")
    duet = next(piece for piece in dataset.select("all") if piece.name == "book/a.abc#1 Duet")
    assert notes(duet) == [(0, 64, 0, 4800), (0, 67, 4800, 7200), (0, 72, 7200, 9600)]
    assert (duet.style, len(duet.arrangement.parts), duet.arrangement.chord_symbols) == ("tune", 1, ())
    assert (dataset.files[0].notes, dataset.files[0].dropped) == (10, {"second_voice": 3})


@pytest.mark.parametrize("split", ["train", "test"])
def test_the_table_moves_and_leaves_out_single_tunes_of_a_file(book, split):
    dataset = tunebooks.read_tunebooks("notes", listed={"book/a.abc#2 Solo": split, "book/a.abc#3 Known": "none"})
    assert "book/a.abc#2 Solo" in [piece.name for piece in dataset.splits[split]]
    assert (len(dataset.select("all")), dataset.files[0].dropped["left_out"]) == (2, 3)


def test_the_real_books_have_every_listed_tune_and_no_essen_song():
    paths = {f"{path.parent.name}/{path.name}": path for path in input_files("tunebooks")}
    assert {name.partition("/")[0] for name in paths} == {"airdsAirs", "miscFolk", "oneills1850", "ryansMammoth"}
    numbers = {name: re.findall(rb"(?m)^X: *(\S+)", path.read_bytes()) for name, path in paths.items()}
    for name in listed_splits(PLACED_PIECES_TABLE, "tunebooks"):
        file, _, tune = name.partition("#")
        assert tune.split()[0].encode() in numbers[file] if tune else len(numbers[file]) == 1


@pytest.mark.parametrize("style", ["tune", "piano", "band"])
def test_a_later_style_is_stored(style):
    piece = dataclasses.replace(read_piece("ode_to_joy"), style=style)
    assert own_format.read(own_format.own_bytes(piece)).music[0].style == style
