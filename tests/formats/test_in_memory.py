"""Bytes and open files, whose format is told by their content."""

import gzip
import io
import zipfile

import pytest
from helpers import Q
from midi_bytes import notes

import data_pipeline as dp
from data_pipeline.formats import midi_bytes, own_format

TUNE = dp.Piece.from_notes([60, 62], [0, Q], [Q, 2 * Q])
XML = (
    '<?xml version="1.0"?>\n<score-partwise><part id="a"><measure><attributes><divisions>1</divisions></attributes>'
    + "".join(f"<note><pitch><step>{s}</step><octave>4</octave></pitch><duration>1</duration></note>" for s in "CD")
    + "</measure></part></score-partwise>"
)
MEI = (
    '<?xml version="1.0"?>\n<mei xmlns="http://www.music-encoding.org/ns/mei" meiversion="5.0"><music><body><mdiv>'
    '<score><scoreDef><staffGrp><staffDef n="1" lines="5"/></staffGrp></scoreDef><section><measure><staff n="1"><layer>'
    '<note pname="c" oct="4" dur="4"/><note pname="d" oct="4" dur="4"/>'
    "</layer></staff></measure></section></score></mdiv></body></music></mei>"
)


def zipped(text):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("score.xml", text)
    return file.getvalue()


FILES = {
    "midi": midi_bytes(TUNE),
    "riff": b"RIFF\xff\0\0\0RMIDdata\xff\0\0\0" + midi_bytes(TUNE),
    "musicxml": XML.encode(),
    "utf-16": XML.encode("utf-16"),
    "mxl": zipped(XML),
    "mei": MEI.encode(),
    "abc": b"% 1 2 3 4 <mei>\r\nX:1\r\nT:Concert pitch\r\nL:1/4\r\nK:C\r\nCD|\r\n",
    "kern": b"!!!OTL: 1 2 3 4\n**kern\n4c\n4d\n*-\n",
    "table": b"piece;track;pitch;start;end\n0;0;60;0;2400\n0;0;62;2400;4800\n",
    "bare table": b"0,0,60,0,2400\n0,0,62,2400,4800\n",
    "walder": own_format.own_bytes(TUNE),
}


@pytest.mark.parametrize("kind", FILES)
def test_bytes_of_every_format_are_told_apart(kind):
    assert notes(dp.read_piece(FILES[kind])) == notes(TUNE)


def test_anything_that_holds_bytes_or_text_will_do():
    data = FILES["midi"]
    unzipping = gzip.GzipFile(fileobj=io.BytesIO(gzip.compress(data)))
    for source in (bytearray(data), memoryview(data), io.BytesIO(data), unzipping, io.StringIO(XML)):
        piece = dp.read_piece(source)
        assert (piece.name, notes(piece)) == ("piece", notes(TUNE))


@pytest.mark.parametrize(("name", "mode"), [("a.abc", "rb"), ("a.abc", "r"), ("a.txt", "rb")])
def test_an_open_file_names_the_piece_and_stays_open(tmp_path, name, mode):
    (tmp_path / name).write_bytes(FILES["abc"])
    with (tmp_path / name).open(mode) as file:
        piece = dp.read_piece(file)
        assert (piece.name, notes(piece), file.closed) == (name, notes(TUNE), False)
        with pytest.raises(dp.DataError, match=rf"{name}: nothing is left .* seek\(0\)"):
            dp.read_piece(file)
    with pytest.raises(dp.DataError, match="closed file"):
        dp.read_piece(file)


@pytest.mark.parametrize("text", [FILES["abc"].decode(), XML, XML.replace("\n", "")], ids=["abc", "xml", "one line"])
def test_a_files_text_is_not_taken_for_a_path(text):
    assert notes(dp.read_piece(text)) == notes(TUNE)


def test_a_path_with_the_end_of_its_line_is_still_a_path():
    with pytest.raises(dp.DataError, match="No such file"):
        dp.read_piece("missing.mid\n")


def test_an_open_file_of_another_program_gets_the_advice_for_its_type(tmp_path):
    (tmp_path / "a.mscz").write_bytes(FILES["mxl"])
    with (tmp_path / "a.mscz").open("rb") as file, pytest.raises(dp.DataError, match="Open it in MuseScore"):
        dp.read_piece(file)


def test_music_from_memory_stays_out_of_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("WALDER_CACHE_DIR", str(tmp_path))
    dp.read_piece(FILES["midi"])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "this NoneType object: .* Give a path, bytes"),
        ([60, 62], "this list object: .* Give a path, bytes"),
        (b"", "format is not known"),
        (b"%PDF-1.4", "format is not known. Give MIDI"),
        (FILES["abc"] + b"\n" + FILES["abc"], "exactly one piece"),
        (io.TextIOWrapper(io.BytesIO(FILES["midi"]), "utf-8"), "opened as text. Open it with the mode 'rb'"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_is_not_one_piece_gets_its_remedy(source, message):
    with pytest.raises(dp.DataError, match=message):
        dp.read_piece(source)
