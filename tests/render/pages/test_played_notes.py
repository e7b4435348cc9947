import pytest
from midi_bytes import midi_file, played
from sounds import CLARINET, FLUTE, KICK, ORGAN, SNARE, band, drum

from data_pipeline.formats import read_data
from data_pipeline.formats.options import EVERY_NOTE
from data_pipeline.render.pages.played_notes import played_notes


def test_a_note_has_the_program_and_pan_of_its_start_and_the_level_of_its_loudest_moment():
    swell = [(0, 0xB0, 11, 0), (0.5, 0xB0, 11, 127), (0, 0xB0, 10, 0)]
    half_volume = [(0, 0xB1, 7, 50), (1, 0xB1, 7, 127)]
    piece = band((FLUTE, 72, 0, 1), (CLARINET, 60, 0, 1), (ORGAN, 48, 1, 3), events=[*swell, *half_volume])
    flute, clarinet, organ = played_notes(piece)
    assert flute._replace(level=0) == (0, FLUTE, 72, 0, 1000, 0, -1)
    assert organ._replace(level=0) == (2, ORGAN, 48, 1000, 3000, 0, 0)
    assert (flute.level, organ.level) == pytest.approx([4 * clarinet.level] * 2, rel=0.01)
    assert flute.level**2 + clarinet.level**2 == pytest.approx(1, abs=0.01)


def test_a_part_changes_its_instrument_where_its_channel_does():
    piece = band((FLUTE, 72, 0, 1), (FLUTE, 74, 1, 2), events=[(0, 0xC0, FLUTE), (1, 0xC0, ORGAN)])
    piece.track[:] = 0
    assert [note.program for note in played_notes(piece)] == [FLUTE, ORGAN]


def test_drums_have_their_kit_and_key_switches_are_not_played():
    brushes, key_switch = (1, 0xC9, 40), drum(12, 0, channel=0)
    notes = played_notes(band(events=[*drum(KICK, 0), brushes, *drum(SNARE, 1), *key_switch]))
    assert [note[:4] for note in notes] == [(-1, 128, KICK, 0), (-1, 168, SNARE, 1000)]


def test_the_pedal_holds_a_note_until_it_lifts_or_the_key_is_struck_again():
    keys = [(60, 0, 480), (64, 480, 960), (60, 1440, 1920), (67, 2400, 2880), (72, 4320, 4800)]
    data = midi_file(played(keys, (240, [0xB0, 64, 127]), (2400, [0xB0, 64, 0]), (2880, [0xB0, 64, 127])))
    (piece,) = read_data(data, ".mid", EVERY_NOTE).music
    assert piece.end.tolist() == [end for *_, end in keys]
    assert [note.end for note in played_notes(piece)] == [300, 500, 500, 600, 1000]
