"""Added drums. What is written must hold whatever the model wants, so an untrained one plays here."""

import dataclasses

import jax
import numpy as np
import pytest
from drum_songs import (
    BAR,
    CRASHES,
    HATS,
    KICKS,
    RIDES,
    SNARES,
    STEP,
    TOMS,
    as_text,
    is_playable,
    programmed,
    song,
    steps,
)
from helpers import Q, tiny_model

from data_pipeline import WalderError, Wishes, chart_piece, read_piece
from data_pipeline.music.markings import ChordSymbol, Fermata
from data_pipeline.music.swing import swung
from data_pipeline.requests.drum_styles import DRUM_STYLES
from data_pipeline.requests.grooves import GROOVES
from walder_jax.composing.drumming.adding import with_added_drums
from walder_jax.composing.drumming.choice_of_style import style_for
from walder_jax.composing.drumming.part import Drummer
from walder_jax.composing.drumming.timeline import timeline_of

DRUMMER = Drummer(*tiny_model("drums", "drums"))
RIFF, RUN, WALK, HELD, REST = "x-----x-x-------", "x-" * 8, "x---" * 4, "x" + "-" * 15, "." * 16
TUNE = "x---x-x-x---x---"
SONG = song(RIFF * 23 + HELD, TUNE * 23 + HELD, sections={0: "Verse", 8: "Chorus", 16: "Verse"})


def added(piece, seed=0, **wishes):
    result = with_added_drums(piece, Wishes(add_parts=["drums"], **wishes), DRUMMER, jax.random.key(seed))
    for step in steps(result):
        assert is_playable(hit.key for hit in result.hits if round(hit.tick / STEP) == step), as_text(result)
    return result


def test_a_song_gets_a_backbeat_a_kick_with_its_bass_fills_crashes_and_an_end():
    piece = added(SONG, drum_style="rock", energy=2)
    for bar in (1, 2, 7, 9, 14, 17):
        assert {4, 12} <= {*steps(piece, SNARES, bar)}
        assert steps(piece, KICKS, bar) == [0, 6, 8]
    assert steps(piece, CRASHES) == [0, 8 * 16, 16 * 16, 23 * 16]
    assert {step // 16 + 1 for step in steps(piece, TOMS)} == {8, 16, 23}
    assert max(steps(piece, HATS | RIDES, 8)) < 12
    assert steps(piece, bar=24) == [0]


@pytest.mark.parametrize("style", sorted(DRUM_STYLES.keys() - {"jazz"}))
def test_a_groove_settles_and_returns_with_its_section(style):
    piece = added(SONG, drum_style=style, energy=2)
    bars = [{(step, key) for key in range(60) for step in steps(piece, [key], bar)} for bar in range(1, 25)]
    assert bars[1] == bars[5] == bars[17] == bars[21]
    assert bars[2] == bars[4] == bars[18]


def test_no_beat_of_a_fill_is_empty_and_a_jazz_drummer_s_comping_does_not_settle():
    for seed in range(3):
        piece = added(SONG, seed, drum_style="jazz", energy=2)
        assert {8, 12, 14} <= {*steps(piece, SNARES | TOMS, 8)}
        assert len({tuple(steps(piece, SNARES, bar)) for bar in range(1, 8)}) > 2
        assert steps(piece, RIDES, 3) == [0, 4, 6, 8, 12, 14]
        assert steps(piece, [44], 3) == [4, 12]
        bar = [hit for hit in piece.hits if BAR < hit.tick < 6 * BAR]
        on_the_beats = [hit.velocity for hit in bar if hit.key in RIDES and round(hit.tick / STEP) % 4 == 0]
        assert max(hit.velocity for hit in bar if hit.key in KICKS | SNARES) <= min(on_the_beats)


def test_a_chorus_on_the_hi_hat_is_fuller():
    piece = added(song(RIFF * 16, tempo=96, sections={0: "Verse", 8: "Chorus"}), drum_style="funk")
    assert len(steps(piece, HATS, 2)) == 8
    assert len(steps(piece, HATS, 10)) == 15
    assert steps(piece, [46], 10) == [14]


def test_a_chorus_is_louder_and_changes_its_cymbal():
    piece = added(SONG, drum_style="rock")
    verse, chorus = ([h.velocity for h in piece.hits if h.key in SNARES and h.tick // BAR == n] for n in (2, 10))
    assert max(chorus) > max(verse) + 5
    assert not steps(piece, RIDES, 3)
    assert len(steps(piece, RIDES, 11)) == 8


@pytest.mark.parametrize("bass", [RUN, WALK, "x" * 16])
def test_the_kick_does_not_double_a_running_or_walking_bass(bass):
    for seed in range(3):
        kicks = steps(added(song(bass * 8, TUNE * 8), seed, drum_style="rock"), KICKS, 3)
        assert {0, 8} <= {*kicks} <= {step for step in range(16) if bass[step] == "x"} - {4, 12}


def test_a_pushed_chord_takes_the_kick_and_the_crash_ahead_of_the_barline():
    bass = RIFF * 3 + "x-----x-x-----x-" + "------x-x-------" + RIFF * 3
    piece = added(song(bass, TUNE * 8, sections={0: "Verse", 4: "Chorus"}))
    assert steps(piece, CRASHES)[0] == 62
    assert 62 in steps(piece, KICKS)
    assert 64 not in steps(piece, KICKS)


def test_the_drums_stop_with_the_band_and_come_back_on_the_barline_after_its_upbeat():
    stop = "x-.............." + "............x-x-"
    piece = added(song(RIFF * 2 + stop + RIFF * 4, TUNE * 2 + stop + TUNE * 4))
    assert (steps(piece, bar=3), steps(piece, bar=4)) == ([0], [])
    assert 0 in steps(piece, CRASHES, 5)


def test_a_bare_tune_s_breath_is_no_break_and_its_upbeat_has_no_drums():
    piece = added(grace := read_piece("amazing_grace"))
    assert piece.hits[0].tick >= grace.arrangement.upbeat
    assert max(np.diff(steps(piece))) <= 4
    assert piece.hits[-1].tick <= grace.start.max() + STEP // 4


def test_a_fermata_has_one_stroke():
    bars = RIFF * 2 + "x---x-----------" + RIFF * 2
    piece = added(song(bars, fermatas=(Fermata(2 * BAR + Q),)))
    assert max(steps(piece, bar=3)) == 4
    assert 4 in steps(piece, CRASHES, 3)
    assert 0 in steps(piece, KICKS, 4)


def test_a_chart_gets_drums_that_rest_under_no_chord():
    piece = added(chart_piece("C | F | N.C. | G | C"))
    assert [bool(steps(piece, bar=bar)) for bar in range(1, 7)] == [True, True, False, True, True, False]
    assert {4, 12} <= {*steps(piece, SNARES, 2)}


def test_no_chord_stops_the_drums_with_the_band_while_the_tune_goes_on():
    chords = ChordSymbol(0, "C"), ChordSymbol(2 * BAR, "G"), ChordSymbol(2 * BAR + Q, "N.C."), ChordSymbol(4 * BAR, "C")
    piece = added(song(RIFF * 2 + "x---" + "." * 28 + RIFF * 4, RUN * 8, chord_symbols=chords))
    assert (steps(piece, bar=3), steps(piece, bar=4)) == ([0], [])
    assert steps(added(song(RIFF * 8, RUN * 8, chord_symbols=chords)), bar=4)


@pytest.mark.parametrize(
    ("metre", "backbeats"),
    [
        ((2, 4), [4]),
        ((3, 4), [8]),
        ((2, 2), [4, 12]),
        ((6, 8), [6]),
        ((9, 8), [12]),
        ((12, 8), [6, 18]),
        ((5, 4), [8, 16]),
        ((7, 8), [4, 12]),
    ],
)
def test_each_metre_has_its_backbeat(metre, backbeats):
    length = 16 * metre[0] // metre[1]
    piece = added(song("x-" * (length // 2) * 8, metre=metre), drum_style="pop", energy=2, form="A8")
    for bar in (1, 2):
        own = range(bar * length, (bar + 1) * length)
        assert [step - own.start for step in steps(piece, SNARES) if step in own] == backbeats
        assert own.start in steps(piece, KICKS)


@pytest.mark.parametrize("style", DRUM_STYLES)
def test_every_style_follows_changing_metres(style):
    metres, ticks = [(4, 4), (7, 8), (3, 4), (6, 8), (1, 4), (5, 16), (5, 4), (3, 8), (4, 4)], [0]
    for top, bottom in metres:
        ticks.append(ticks[-1] + 2 * BAR * top // bottom)
    signatures = tuple((tick, *metre) for tick, metre in zip(ticks, metres, strict=False))
    piece = added(song("x-" * (ticks[-1] // STEP // 2), time_signatures=signatures), drum_style=style)
    assert {tick // STEP for tick in ticks[:-1]} <= {*steps(piece)}


def test_a_swing_may_push_a_step_past_a_short_last_bar():
    piece = song("x---" * 4 + "x", time_signatures=((0, 4, 4), (BAR, 3, 32)))
    assert steps(added(piece, drum_style="blues"))[-1] == 16


def test_the_drums_swing_with_the_piece():
    piece = added(swung(song(RUN * 8), 1600), drum_style="blues", humanise=0)
    assert {hit.tick % Q for hit in piece.hits if hit.key in HATS} == {0, 1600}
    assert {hit.tick % Q for hit in piece.hits} <= {0, 800, 1600}


def test_the_drums_follow_a_player_without_a_click():
    meant = song("x-------" * 16, TUNE * 8)

    def played(tick):
        return np.rint(1.13 * tick + 900 * np.sin(tick / 9000)).astype(int)

    piece = added(
        dataclasses.replace(meant, start=played(meant.start), end=played(meant.end)), humanise=0, drum_style="country"
    )
    kicks = {hit.tick for hit in piece.hits if hit.key in KICKS}
    assert {*played(np.arange(16) * BAR // 2).tolist()} <= kicks


@pytest.mark.parametrize(("tempo", "backbeats", "times"), [(110, [4, 12], 8), (200, [8], 4)])
def test_a_very_quick_piece_gets_half_time(tempo, backbeats, times):
    piece = added(song(RUN * 8, tempo=tempo), drum_style="rock", energy=1)
    assert [step for step in steps(piece, SNARES, 3) if step % 2 == 0] == backbeats
    assert len(steps(piece, HATS, 3)) == times


def test_density_thins_and_fills():
    thin, usual, full = (len(added(SONG, drum_style="rock", density=density).hits) for density in (0.5, 1, 2))
    assert thin < 0.8 * usual < 0.7 * full


def test_only_the_chosen_bars_get_drums_and_none_that_have_some():
    source = programmed(2, SONG, k36="x...")
    piece = added(source, add_bars="2:4")
    assert piece.hits[: len(source.hits)] == source.hits
    assert {hit.tick // BAR + 1 for hit in piece.hits[len(source.hits) :]} == {3, 4}
    with pytest.raises(WalderError, match="has drums in those bars already"):
        added(source, add_bars="1:2")
    with pytest.raises(WalderError, match="no bar 25"):
        added(source, add_bars="20:25")


def test_the_kick_goes_by_the_chosen_tracks():
    assert steps(added(SONG, drum_style="country", from_tracks=[1]), KICKS, 2) == [0, 6, 8]
    assert any(steps(added(SONG, seed, from_tracks=[0]), KICKS, 2) != [0, 6, 8] for seed in range(3))


def test_a_groove_s_written_strokes_sound():
    piece = added(SONG, groove="ballad", energy="Verse=1 Chorus=3")
    assert (steps(piece, [37], 2), steps(piece, [38], 10)) == ([4, 12], [4, 12])


@pytest.mark.parametrize(
    ("piece", "style"),
    [
        (swung(song(WALK * 4, RUN * 4), 1600), "jazz"),
        (swung(song(RUN * 4), 1600), "blues"),
        (song("x--x--x-..x-.x--" * 4, tempo=100), "funk"),
        (song(RUN * 4, tempo=140), "rock"),
        (SONG, "pop"),
    ],
)
def test_the_piece_suggests_a_style(piece, style):
    assert style_for(timeline_of(piece, Wishes()), Wishes()) == style


def test_the_hi_hat_stays_closed_in_a_gentle_style_and_where_a_groove_writes_it(tmp_path):
    own = tmp_path / "mine.toml"
    own.write_text(GROOVES["pop"].read_text() + '\n["4/4".drums]\n3 = { hi-hat = "xx xx xx xx" }\n')
    assert steps(added(SONG, groove="pop", energy=3), {46})
    assert not steps(added(SONG, groove=own, energy=3), {46})
    for style in ("latin", "country"):
        assert not any(steps(added(SONG, seed, drum_style=style, energy=2), {46}) for seed in range(3))
