"""Drums as a piece's hits, through MIDI and .walder files. mido reads what is written."""

import dataclasses
import io
import json

import mido
import numpy as np
import pytest
from helpers import Q

from data_pipeline import Hit, Part, Piece, load_dataset, read_piece, with_hits
from data_pipeline.errors import DataError
from data_pipeline.formats import midi_bytes, read_data
from data_pipeline.formats.own_format import own_bytes
from data_pipeline.music.charts import is_chart

GS_RESET = [0x41, 0x10, 0x42, 0x12, 0x40, 0x00, 0x7F, 0x00, 0x41]
BEAT = [Hit(0, 36, 100), Hit(Q, 38, 90), Hit(2 * Q, 36, 100)]


def track(*timed, name=None):
    """A track of (tick, message), in order of time."""
    messages, now = [mido.MetaMessage("track_name", name=name)] if name else [], 0
    for tick, message in sorted(timed, key=lambda each: each[0]):
        messages.append(message.copy(time=tick - now))
        now = tick
    return mido.MidiTrack(messages)


def struck(channel, *notes):
    """The messages of each (tick, key, velocity, length)."""
    for tick, key, velocity, length in notes:
        yield tick, mido.Message("note_on", channel=channel, note=key, velocity=velocity)
        yield tick + length, mido.Message("note_off", channel=channel, note=key, velocity=0)


def tune(channel=0):
    return struck(channel, *((step * Q, 60 + step, 80, Q) for step in range(4)))


def file_of(*tracks):
    mido.MidiFile(ticks_per_beat=Q, tracks=[track(), *tracks]).save(file=(output := io.BytesIO()))
    return output.getvalue()


def sysex(tick, *data):
    return tick, mido.Message("sysex", data=data)


def messages(data, *kinds):
    return sorted(
        (number, int(tick), message.bytes())
        for number, each in enumerate(mido.MidiFile(file=io.BytesIO(data)).tracks)
        for tick, message in zip(np.cumsum([message.time for message in each]), each, strict=True)
        if message.type in kinds
    )


def names(data):
    return [each.name for each in mido.MidiFile(file=io.BytesIO(data)).tracks]


@pytest.mark.parametrize("seed", range(5))
def test_hits_come_back_on_their_tracks_and_channels_with_their_lengths(seed):
    rng = np.random.default_rng(seed)

    def drums(channel):
        ticks = rng.choice(40, 25, replace=False) * 300
        lengths = rng.choice([0, 1, 300, 2000], 25)
        return struck(
            channel, *np.stack([ticks, rng.choice([22, 36, 58], 25), rng.integers(1, 128, 25), lengths], 1).tolist()
        )

    kit = 0, mido.Message("program_change", channel=9, program=40)
    second_kit = sysex(0, 0x41, 0x10, 0x42, 0x12, 0x40, 0x1A, 0x15, 2, 0x0F)
    port = 0, mido.MetaMessage("midi_port", port=1)
    data = file_of(track(*tune()), track(kit, *drums(9)), track(second_kit, *drums(10)), track(port, *drums(9)))
    piece = read_piece(data)
    assert (len(piece), len(piece.hits)) == (4, 75)
    assert not [event for event in piece.arrangement.events if event.data[0] < 0xA0]
    kinds = "note_on", "note_off", "sysex", "midi_port"
    assert messages(midi_bytes(piece), *kinds) == messages(data, *kinds)
    assert (2, 0, [0xC9, 40]) in messages(midi_bytes(piece), "program_change")
    assert read_piece(midi_bytes(piece)).hits == piece.hits
    assert read_data(own_bytes(piece), ".walder").music[0].hits == piece.hits


def test_new_hits_open_a_last_track_and_the_parts_keep_their_numbers():
    piece = Piece.from_notes([72, 74, 48, 50], [0, Q, 0, Q], [Q, 2 * Q] * 2, track=[0, 0, 2, 2])
    data = midi_bytes(with_hits(piece, reversed(BEAT)))
    assert names(data)[-1] == "Drums"
    again = read_piece(data)
    assert again.hits == tuple(hit._replace(file_track=3) for hit in BEAT)
    assert sorted(again.track) == [0, 0, 2, 2]


def test_new_hits_join_the_track_that_has_their_drum_or_else_the_kit():
    shaker = track(*struck(9, *((step * 300, 70, 60, 10) for step in range(20))))
    piece = read_piece(file_of(track(*tune()), shaker, track(*struck(9, (0, 36, 90, 10)), name="Kit")))
    new = with_hits(piece, [Hit(0, 70), Hit(Q, 49)])
    assert [(hit.key, hit.file_track) for hit in new.hits] == [(70, 2), (49, 3)]


def test_a_drum_track_that_was_emptied_is_filled_again():
    piece = read_piece(file_of(track(*struck(9, (0, 36, 90, 10)), name="Drum kit"), track(*tune())))
    data = midi_bytes(with_hits(with_hits(piece, []), BEAT))
    assert (len(names(data)), {hit.file_track for hit in read_piece(data).hits}) == (3, {1})


@pytest.mark.parametrize(
    "melodic_ten",
    [
        [sysex(100, *GS_RESET), sysex(200, 0x41, 0x10, 0x42, 0x12, 0x40, 0x10, 0x15, 0, 0x1B)],
        [sysex(0, 0x43, 0x10, 0x4C, 0x08, 9, 0x07, 0)],
        [(0, mido.Message("control_change", channel=9, control=0, value=121))],
    ],
    ids=["GS", "XG", "GM2"],
)
@pytest.mark.parametrize("others", [0, 16], ids=["a free channel", "none"])
def test_a_file_that_plays_a_tune_on_channel_ten_keeps_it(melodic_ten, others):
    late_tune = struck(9, (Q, 60, 80, Q), (2 * Q, 62, 80, Q))
    data = file_of(track(*melodic_ten, *late_tune), *(track(*tune(each)) for each in range(others) if each != 9))
    piece = read_piece(data)
    again = read_piece(written := midi_bytes(with_hits(piece, BEAT)))
    assert (again.pitch.tolist(), [hit[:4] for hit in again.hits]) == (piece.pitch.tolist(), [hit[:4] for hit in BEAT])
    assert set(map(str, messages(data, "note_on"))) < set(map(str, messages(written, "note_on")))
    assert bool(messages(written, "midi_port")) == bool(others)


@pytest.mark.parametrize("hit", [Hit(0, 128), Hit(0, 36, 0), Hit(-1, 36), Hit(0, 36, channel=16)])
def test_a_hit_that_cannot_be_played_is_refused(hit):
    with pytest.raises(DataError, match="hit 0 has"):
        midi_bytes(with_hits(Piece.from_notes(60, 0, Q), [hit]))


def test_drums_alone_are_a_piece_and_no_chart_but_are_not_trained_on(tmp_path):
    sections = [(bar * 4 * Q, mido.MetaMessage("marker", text=text)) for bar, text in enumerate("AABA")]
    (tmp_path / "beat.mid").write_bytes(file_of(track(*sections, *struck(9, *(hit[:4] for hit in BEAT)))))
    (tmp_path / "tune.mid").write_bytes(file_of(track(*tune())))
    piece = read_piece(tmp_path / "beat.mid")
    assert (len(piece), len(piece.hits), is_chart(piece)) == (0, 3, False)
    assert read_piece(midi_bytes(piece)).hits == piece.hits
    (tmp_path / "beat.walder").write_bytes(own_bytes(piece))
    assert read_piece(tmp_path / "beat.walder").hits == piece.hits
    assert [each.name for each in load_dataset(tmp_path).select("all") if "mid" in each.name] == ["tune.mid"]


def test_a_walder_file_of_version_3_opens_with_its_drums_as_hits():
    record = json.loads(own_bytes(Piece.from_notes(60, 0, Q)))
    del record["hits"]
    volume, switch = [2, 0, "b90764"], [1, 0, "900c40"]
    drums = [[2, 0, "992464"], [2, 10, "892400"], [2, Q, "99265a"], [2, Q + 500, "992600"]]
    record |= {"format_version": 3, "events": [switch, volume, *drums]}
    (piece,) = read_data(json.dumps(record).encode(), ".walder", cache=False).music
    assert piece.hits == (Hit(0, 36, 100, 10, 2, 9), Hit(Q, 38, 90, 500, 2, 9))
    assert [[*event[:2], event.data.hex()] for event in piece.arrangement.events] == [switch, volume]


def test_a_new_part_keeps_its_sound_after_a_reset_that_comes_late():
    piece = read_piece(file_of(track((100, mido.Message("sysex", data=GS_RESET)), *struck(0, (Q, 60, 80, Q)))))
    parts = (*piece.arrangement.parts, Part(2, 1, "Bass", 33))
    band = Piece.from_notes([60, 36], Q, 2 * Q, track=[0, 1])
    band = dataclasses.replace(band, arrangement=dataclasses.replace(piece.arrangement, parts=parts))
    messages = list(mido.MidiFile(file=io.BytesIO(midi_bytes(band))))
    reset = next(index for index, each in enumerate(messages) if each.type == "sysex")
    assert [(each.channel, each.program) for each in messages[reset:] if each.type == "program_change"] == [(1, 33)]
