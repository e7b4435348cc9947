import dataclasses
import shutil

import numpy as np
import pytest
from helpers import Q
from sounds import (
    ALTO_SAX,
    CLARINET,
    FLUTE,
    KICK,
    ORGAN,
    SNARE,
    STRINGS,
    XYLOPHONE,
    band,
    drum,
    hide,
    loudness,
    needs_extra,
    play,
    spectrum,
    strength,
)

from data_pipeline.errors import WalderError
from data_pipeline.music.markings import Bend
from data_pipeline.music.midi.pedal import NOT_IN_LENGTHS
from data_pipeline.music.pieces import Arrangement, Event, Part, Piece
from data_pipeline.render.audio import find_soundfont, write_wav
from data_pipeline.render.sound_extra import extra_soundfont

SYNTHESISERS = [pytest.param("midirenderer", marks=needs_extra), "fluidsynth"]


@pytest.fixture(params=["plain", *SYNTHESISERS])
def voice(request, monkeypatch):
    monkeypatch.delenv("WALDER_SOUNDFONT", raising=False)
    if request.param != "fluidsynth":
        hide(monkeypatch, *["midirenderer", "pretty_midi"] * (request.param == "plain"))
    elif not (shutil.which("fluidsynth") and find_soundfont()):
        pytest.skip("needs FluidSynth and a SoundFont")


on_instruments = pytest.mark.parametrize("voice", SYNTHESISERS, indirect=True)
on_midirenderer = pytest.mark.parametrize("voice", SYNTHESISERS[:1], indirect=True)


def test_pitches_sound_when_the_tempo_map_says(voice, tmp_path):
    piece = Piece.from_notes([69, 76], [0, 2 * Q], [Q, 3 * Q])
    heard = play(dataclasses.replace(piece, arrangement=Arrangement(tempos=((Q, 1_000_000),))), tmp_path)
    assert spectrum(*heard, 0).argmax() == pytest.approx(440, abs=3)
    assert spectrum(*heard, 1.5).argmax() == pytest.approx(659, abs=3)
    assert spectrum(*heard, 0.98).max() < spectrum(*heard, 1.5).max() / 10
    assert len(heard[0]) >= 2.5 * heard[1]


def test_a_loud_cluster_does_not_clip(voice, tmp_path):
    piece = band(*[(CLARINET, 60 + n % 3, 0, 1) for n in range(12)], events=[(0, 0xB0 | n, 7, 127) for n in range(13)])
    samples, _ = play(dataclasses.replace(piece, velocity=np.full(12, 127)), tmp_path)
    assert 0.8 < np.abs(samples).max() < 0.95
    assert np.mean(np.abs(samples) > 0.89) < 0.001


@on_instruments
def test_parts_that_share_a_channel_on_two_ports_keep_their_instruments(voice, tmp_path):
    # A xylophone dies away and an organ holds. The sixteenth part has to take the first one's channel.
    parts = tuple(Part(n + 1, n + (n >= 9), "", XYLOPHONE) for n in range(15))
    arrangement = Arrangement((*parts, Part(16, 0, "", ORGAN)), events=(Event(16, 0, b"\xff\x21\x01\x01"),))
    start = np.array([8 * Q, *[12 * Q] * 14, 0])
    piece = Piece.from_notes([84] * 15 + [72], start, start + 4 * Q, np.arange(16))
    heard = play(dataclasses.replace(piece, arrangement=arrangement), tmp_path)
    struck, held = (loudness(*heard, at + 1.5) / loudness(*heard, at) for at in (4, 0))
    assert struck < 0.1 < 0.5 < held


@on_instruments
def test_no_part_is_lost_under_thick_chords(voice, tmp_path):
    def share_left(*others):
        heard = play(band((FLUTE, 62, 0, 2), *others), tmp_path)
        return strength(spectrum(*heard, 1.4, 0.4), 62) / strength(spectrum(*heard, 0, 0.4), 62)

    assert share_left(*[(STRINGS, 72 + n, 0.5, 2) for n in range(14)]) == pytest.approx(share_left(), rel=0.1)


@on_instruments
def test_drums_sound_alone_and_on_any_channel_that_plays_them(voice, tmp_path):
    events = [*drum(KICK, 0), *drum(SNARE, 1), (0, 0xB3, 0, 127), *drum(KICK, 2, 3), *drum(SNARE, 3, 3)]
    heard = play(band(events=events), tmp_path)
    kick, snare, *elsewhere = (spectrum(*heard, at, 0.1) for at in range(4))
    assert kick.argmax() < 120 < snare.argmax()
    assert loudness(*heard, 0.75) < loudness(*heard, 0) / 10
    assert [np.corrcoef(pair)[0, 1] > 0.95 for pair in zip((kick, snare), elsewhere, strict=True)] == [True, True]


@on_instruments
def test_a_bend_is_heard_whatever_other_parameters_are_set(voice, tmp_path):
    bend_range, vibrato_rate = [(101, 0), (100, 0), (6, 2)], [(99, 1), (98, 8), (6, 12)]
    events = [(0, 0xB0, *message) for message in bend_range + vibrato_rate]
    heard = play(band((FLUTE, 81, 0, 2), events=events, bends=(Bend(0, 0, 81, 2 * Q, 2.0),)), tmp_path)
    assert [spectrum(*heard, at).argmax() for at in (0.4, 1.4)] == pytest.approx([880, 988], rel=0.01)


@on_instruments
def test_even_the_quickest_lift_of_the_pedal_ends_a_note(voice, tmp_path):
    pedal = [(time, 0xB0, 64, depth) for time, depth in ((0.25, 127), (1.5, 0), (1.5, 127))]
    heard = play(band((FLUTE, 81, 0, 1.5), events=pedal), tmp_path)
    assert loudness(*heard, 2.5) < loudness(*heard, 0.25) / 10


@needs_extra
@on_instruments
def test_keys_that_the_soundfont_lacks_or_mistunes_sound_right(voice, tmp_path):
    whistle = 78
    heard = play(band((ALTO_SAX, 64, 0, 1), (whistle, 84, 1, 2)), tmp_path)
    for start, pitch in ((0.25, 64), (1.4, 84)):
        assert strength(spectrum(*heard, start), pitch) > spectrum(*heard, start).max() / 3 > 10


@on_instruments
def test_a_key_switch_is_silent(voice, tmp_path):
    switch = [(0, 0x90, 30, 127), (0.9, 0x80, 30, 0)]
    heard = play(band((FLUTE, 81, 1, 2), events=switch), tmp_path)
    assert loudness(*heard, 0.25) < loudness(*heard, 1.25) / 100


def on_one_flute(*spans, events=()):
    piece = band(*[(FLUTE, 81, *span) for span in spans], events=events)
    return dataclasses.replace(piece, track=np.zeros_like(piece.track))


@pytest.mark.parametrize("spans", [[(0, 1.1), (1, 3)], [(0, 3), (1, 1.1)], [(0, 3), (0, 1 / (2 * Q))]])
def test_a_release_does_not_end_another_note_of_its_pitch(voice, spans, tmp_path):
    heard = play(on_one_flute(*spans, (5, 5.5)), tmp_path)
    assert loudness(*heard, 4.5) < loudness(*heard, 0.25) / 100 < loudness(*heard, 2.5) / 5


def test_the_pedal_holds_a_note_whose_key_is_up(voice, tmp_path):
    piece = band((FLUTE, 81, 0, 0.5), events=[(0.25, 0xB0, 64, 127), (2, 0xB0, 64, 0)])
    arrangement = dataclasses.replace(piece.arrangement, events=(NOT_IN_LENGTHS, *piece.arrangement.events))
    heard = play(dataclasses.replace(piece, arrangement=arrangement), tmp_path)
    assert loudness(*heard, 1.5) > loudness(*heard, 0.25) / 10


@on_instruments
def test_keys_and_pedals_that_are_never_let_go_end_with_the_piece(voice, tmp_path):
    long_whistle, sustain, sostenuto = (0, 0x99, 72, 100), (0.25, 0xB0, 64, 127), (0.25, 0xB1, 66, 127)
    piece = band((ORGAN, 60, 0, 1), (ORGAN, 67, 0, 1), events=[long_whistle, sustain, sostenuto])
    arrangement = dataclasses.replace(piece.arrangement, events=(NOT_IN_LENGTHS, *piece.arrangement.events))
    samples, rate = play(dataclasses.replace(piece, arrangement=arrangement), tmp_path)
    assert len(samples) == 3 * rate
    assert loudness(samples, rate, 2.2) < loudness(samples, rate, 0.5) / 20


@on_instruments
@pytest.mark.parametrize("mode", [124, 126])
def test_one_channels_mode_and_other_rare_messages_silence_no_part(voice, mode, tmp_path):
    events = [(0, 0xB0, mode, 1), (0.1, 0xA0, 81, 90), (0.1, 0xD0, 5), (0, 0xE9, 0, 70), *drum(KICK, 0)]
    amplitudes = spectrum(*play(band((FLUTE, 81, 0, 2), (FLUTE, 74, 0.5, 2), events=events), tmp_path), 1)
    assert min(strength(amplitudes, 81), strength(amplitudes, 74)) > amplitudes.max() / 4


@on_instruments
def test_all_notes_off_ends_a_note_and_the_next_of_its_pitch_has_its_own_length(voice, tmp_path):
    heard = play(on_one_flute((0, 6), (2.5, 3), events=[(1, 0xB0, 123, 0)]), tmp_path)
    assert max(loudness(*heard, 2.2), loudness(*heard, 5)) < loudness(*heard, 2.7) / 20


def test_an_empty_piece_is_silent(voice, tmp_path):
    assert np.abs(play(band(), tmp_path)[0]).max() < 0.01


def test_hours_of_audio_are_refused(tmp_path):
    with pytest.raises(WalderError, match="120 minutes"):
        write_wav(Piece.from_notes([60], [0], [14_400 * Q]), tmp_path / "a.wav")


def test_a_wrong_soundfont_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("WALDER_SOUNDFONT", str(tmp_path / "missing.sf2"))
    for program, cause in (("/bin/fluidsynth", "missing.sf2 is not a SoundFont"), (None, "not on the path")):
        monkeypatch.setattr("shutil.which", lambda name, program=program: program)
        with pytest.raises(WalderError, match=cause):
            find_soundfont()


@on_midirenderer
def test_a_users_soundfont_plays_without_fluidsynth_and_a_damaged_one_is_named(voice, tmp_path, monkeypatch):
    font, mine, piece = extra_soundfont().read_bytes(), tmp_path / "mine.sf2", band((FLUTE, 81, 0, 1))
    monkeypatch.setenv("WALDER_SOUNDFONT", str(mine))
    # With half of each sample's rate, it plays an octave lower.
    headers = font.rindex(b"shdr")
    mine.write_bytes(font[:headers] + font[headers:].replace(*(rate.to_bytes(4, "little") for rate in (22500, 11250))))
    assert spectrum(*play(piece, tmp_path), 0.3).argmax() == pytest.approx(440, rel=0.01)
    samples_of_nothing = font[: headers + 8] + b"\x7f" * (len(font) - headers - 8)
    for damaged in (b"", b"<html>", font[:12], font[: len(font) // 2], samples_of_nothing):
        mine.write_bytes(damaged)
        with pytest.raises(WalderError, match=r"mine\.sf2"):
            write_wav(piece, tmp_path / "b.wav")
    assert not (tmp_path / "b.wav").exists()
