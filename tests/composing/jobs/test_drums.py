"""The drums of an extension. Stand-in notes take the place of the model's, and mido reads the result."""

import dataclasses
import io
from collections import Counter

import mido
import numpy as np
import pytest
from helpers import Q

from data_pipeline import Arrangement, Piece, read_piece
from data_pipeline.formats.midi.drum_messages import split_hits
from data_pipeline.formats.midi.writer import midi_bytes
from data_pipeline.music.midi.channels import Channels
from data_pipeline.music.pieces import Event
from data_pipeline.render.notation.writer import write_musicxml
from walder_jax.composing.jobs.drums import with_drums_extended

BAR, KICK, SNARE, TOM, CRASH = 4 * Q, 36, 38, 45, 49
ODD = {(0, KICK), (1, SNARE), (2, KICK), (3, SNARE)}
EVEN = {*ODD, (2.5, KICK)}
FILL = {(0, KICK), (1, SNARE), (2, TOM), (2.5, TOM), (3, TOM), (3.5, TOM)}
STROKE = {(0, KICK), (0, CRASH)}


def events_of(bars, channel=9, track=2):
    hits = sorted((number * BAR + int(beat * Q), key) for number, bar in enumerate(bars) for beat, key in bar)
    return tuple(
        Event(track, tick + wait, bytes([0x90 | channel, key, velocity]))
        for tick, key in hits
        for wait, velocity in ((0, 100), (Q // 4, 0))
    )


def extended(events, old_bars, more=4):
    """Half notes, up to one on the third beat of the last bar."""
    start = np.arange(2 * (old_bars + more)) * 2 * Q
    events, hits = split_hits(events, Channels(events))
    arrangement = Arrangement(events=events, hits=hits)
    piece = dataclasses.replace(Piece.from_notes(60, start, start + 2 * Q), arrangement=arrangement)
    return with_drums_extended(piece, old_bars * BAR, (old_bars + more) * BAR)


def heard(piece, channel=9):
    bars, balance = {}, Counter()
    for track in mido.MidiFile(file=io.BytesIO(midi_bytes(piece))).tracks:
        for tick, message in zip(np.cumsum([message.time for message in track]), track, strict=True):
            if message.type in ("note_on", "note_off") and message.channel == channel:
                is_strike = message.type == "note_on" and message.velocity > 0
                balance[message.note] += 1 if is_strike else -1
                bars.setdefault(tick // BAR, set()).update([(tick % BAR / Q, message.note)] * is_strike)
    assert not any(balance.values())
    return [bars.get(number, set()) for number in range(max(bars) + 1)]


def until_the_stroke(bar):
    return {hit for hit in bar if hit[0] < 2} | {(2, KICK), (2, CRASH)}


@pytest.mark.parametrize(
    ("source", "old_bars", "expected"),
    [
        ([ODD | STROKE, EVEN] + [ODD, EVEN] * 3, 8, [ODD, EVEN, ODD, until_the_stroke(EVEN)]),
        ([ODD, EVEN] * 3 + [FILL, STROKE], 8, [ODD, EVEN, FILL, until_the_stroke(EVEN)]),
        ([ODD, EVEN] * 3 + [ODD, FILL, STROKE], 9, [ODD, EVEN, FILL, until_the_stroke(EVEN)]),
        ([ODD, EVEN] * 3 + [ODD, FILL, STROKE], 8, [ODD, EVEN, ODD, FILL, STROKE]),
        ([ODD], 1, [ODD, ODD, ODD, {(0, KICK), (1, SNARE), (2, KICK)}]),
        ([ODD, EVEN], 12, []),
    ],
    ids=["a loop", "an ending", "an ending in an extra bar", "a crash after the notes", "one bar", "long silent"],
)
def test_the_pattern_goes_on_and_ends_with_the_piece(source, old_bars, expected):
    assert heard(extended(events_of(source), old_bars)) == source[:old_bars] + expected


def test_a_drum_bank_goes_on_while_it_holds_and_then_on_channel_10_and_key_switches_do_not():
    bank, no_bank = Event(2, 0, bytes([0xB3, 0, 127])), Event(2, 6 * BAR, bytes([0xB3, 0, 0]))
    longer = extended((bank, *events_of([ODD] * 4, 3), no_bank), 4)
    assert heard(longer, 3) == [ODD] * 6
    assert heard(longer)[:7] == [set()] * 6 + [ODD]
    assert extended(switches := events_of([ODD] * 4, 3), 4).arrangement.events == switches


def test_a_score_s_drum_staff_goes_on_too(tmp_path):
    def note(beat, key):
        place = f"<unpitched><display-step>{'FC'[key == SNARE]}</display-step><display-octave>5</display-octave>"
        return f'<note>{place}</unpitched><duration>1</duration><instrument id="{key}"/></note>'

    kit = "".join(
        f'<midi-instrument id="{k}"><midi-unpitched>{k + 1}</midi-unpitched></midi-instrument>' for k in (36, 38)
    )
    bars = {"T": "<note><pitch><step>C</step><octave>4</octave></pitch><duration>4</duration></note>"}
    bars["D"] = "".join(note(*hit) for hit in sorted(ODD))
    opening = "<attributes><divisions>1</divisions><time><beats>4</beats><beat-type>4</beat-type></time></attributes>"
    parts = "".join(f'<part id="{id}">{f"<measure>{opening}{bar}</measure>" * 4}</part>' for id, bar in bars.items())
    entries = f'<part-list><score-part id="T"/><score-part id="D">{kit}</score-part></part-list>'
    (path := tmp_path / "band.musicxml").write_text(f"<score-partwise>{entries}{parts}</score-partwise>")
    source, start = read_piece(path), np.arange(6) * BAR
    notes = Piece.from_notes(60, start, start + BAR)
    piece = dataclasses.replace(notes, arrangement=source.arrangement, source_score=source.source_score)
    write_musicxml(with_drums_extended(piece, 4 * BAR, 6 * BAR), path, notify=pytest.fail)
    assert heard(read_piece(path)) == [ODD] * 5 + [{(0, KICK)}]
