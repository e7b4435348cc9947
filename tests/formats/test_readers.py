"""The table of formats, and the advice for those that are not read."""

import pytest

from data_pipeline.errors import DataError
from data_pipeline.formats import read_piece
from data_pipeline.formats.readers import EXPORT_ADVICE, READERS


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("song.mscz", "MuseScore and choose File > Export > MusicXML"),
        ("SONG.SIB", "Sibelius"),
        ("song.gp5", "Guitar Pro"),
        ("song.ly", r"\\midi"),
        ("song.pdf", "scan"),
        ("song.mp3", "transcribe"),
        ("song.docx", r"Give one of \.mid"),
    ],
)
def test_a_type_that_is_not_read_gets_its_remedy(tmp_path, name, advice):
    (tmp_path / name).write_bytes(b"PK\x03\x04")
    with pytest.raises(DataError, match=f"{name}: its type is not supported.*{advice}"):
        read_piece(tmp_path / name)


def test_no_type_is_both_read_and_advised_against():
    assert not EXPORT_ADVICE.keys() & READERS.keys()
