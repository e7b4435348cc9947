"""Files that the readers have learnt to read otherwise. A run that stored no reader version goes on as it began."""

import json

import pytest
from helpers import Q
from midi_bytes import midi_file, played, text
from score_bytes import C, D, attributes, note, score, tags

from data_pipeline import ReadOptions, WalderError
from data_pipeline.datasets.provenance import Provenance, read_provenance, unrecorded, write_provenance
from data_pipeline.formats import read_data
from data_pipeline.formats.options import READER_VERSION
from data_pipeline.music.midi import TRACK_NAME
from data_pipeline.music.roles import role_of


def track(name, *channels):
    notes = [(key, beat * Q, beat * Q + Q, channel) for channel in channels for beat, key in enumerate([36, 38])]
    return played(notes, text(0, TRACK_NAME, name))


def kern(*lines):
    return "\n".join(["**kern\t**kern", *lines, "*-\t*-\n"]).encode()


CHORD = tags(harmony=tags(root=tags(root_step="G"), kind="major"))
DIAMOND = note("B", notehead="diamond")
PERCUSSION = attributes(clef=tags(sign="percussion"))
FLUTE = tags(score_instrument=tags(instrument_sound="wind.flutes.flute"))
ONE, TWO = (2, ["keyboard"]), (4, ["keyboard"] * 2)
# Each file with the number of notes and the roles that e501cce finds in it, and those of today.
FILES = {
    "drums.mid": (midi_file(track(b"Lead", 0), track(b"Drums", 1)), TWO, ONE),
    "title.mid": (midi_file(track(b"One Voice", 0, 1), kind=0), (4, ["voice"] * 2), TWO),
    "clef.musicxml": (score([C, D], [PERCUSSION + C, D]), TWO, ONE),
    "diamonds.musicxml": (score([C, D], [CHORD + DIAMOND, DIAMOND]), TWO, ONE),
    "sound.musicxml": (score([C, D], entry=FLUTE), ONE, (2, ["wind"])),
    "thru.krn": (kern("*thru\t*thru", "4c\t4e", "4d\t4f", "=:|!\t=:|!"), (8, ["keyboard"] * 2), TWO),
    "code.krn": (kern("*Itrngl\t*", "4c\t4e", "4c\t4f"), TWO, ONE),
    "unpitched.krn": (kern("4Rc\t4e", "4R\t4f", "4cR\t4r"), TWO, ONE),
}


@pytest.mark.parametrize("name", FILES)
def test_a_released_run_reads_the_same_notes_and_roles(name):
    data, released, today = FILES[name]
    for options, expected in (unrecorded().options, released), (ReadOptions(), today):
        (piece,) = read_data(data, "." + name.partition(".")[2], options).music
        assert (len(piece), list(map(role_of, piece.arrangement.parts))) == expected


def test_a_run_keeps_its_version(tmp_path):
    write_provenance(path := tmp_path / "provenance.json", Provenance())
    assert read_provenance(path).options.reader_version == READER_VERSION
    record = json.loads(path.read_text())
    del record["options"]["reader_version"]
    path.write_text(json.dumps(record))
    assert read_provenance(path).options.reader_version == 1
    with pytest.raises(WalderError, match="`reader_version` cannot be"):
        ReadOptions(reader_version=READER_VERSION + 1)
