"""What a band's pitched players play. Random choices stand in for the model's, so no test here needs the sampler."""

import dataclasses
import itertools

import numpy as np
import pytest
from helpers import Q

from data_pipeline import Piece, WalderError, Wishes, chart_piece
from data_pipeline.metrics.rhythm_section import rhythm_counts
from data_pipeline.music.chord_symbols import parse_chord
from data_pipeline.music.markings import ChordSymbol, Fermata, Lyric
from data_pipeline.music.pieces import Arrangement, Event, Part, take
from data_pipeline.music.swing import find_swing
from data_pipeline.music.timing import beat_starts
from data_pipeline.requests.grooves import GROOVES, find_groove
from walder_jax.composing.band.draft import draft_band
from walder_jax.composing.band.feel import with_swing_of_groove
from walder_jax.composing.finishing.passes import finish
from walder_jax.composing.guide_line import with_guide_line

BAR, EIGHTH = 4 * Q, Q // 2
IN_FOUR = ("rock", "pop", "ballad", "funk", "soul", "country")
VERSE = ["C", "Am", "F", "G", "C", "Em", "Dm7", "G7"]
FORM = {"form": "Verse 8, Chorus 8, Verse 8, Chorus 8", "energy": "Verse=1 Chorus=3"}


def sheet(symbols, notes, metre=(4, 4), tempo=100, **more):
    """Chords as (tick, text), and notes as (pitch, start, end)."""
    chords = tuple(map(ChordSymbol._make, symbols))
    arrangement = Arrangement((Part(1, 0, "Tune"),), ((0, 60_000_000 // tempo),), ((0, *metre),), chord_symbols=chords)
    piece = Piece.from_notes(*zip(*notes, strict=True))
    return dataclasses.replace(piece, arrangement=dataclasses.replace(arrangement, **more))


def song(bars=32, **more):
    """A chord for each bar, under its root in quarters. The tune rests for half of every fourth bar."""
    symbols = [(bar * BAR, VERSE[bar % 8]) for bar in range(bars)]
    notes = [
        (65 + (parse_chord(text).bass_class - 5) % 12, tick + beat * Q, tick + (beat + 1) * Q)
        for tick, text in symbols
        for beat in range(1 if tick // BAR % 4 == 3 else 4)
    ]
    return sheet(symbols, notes, **more)


def with_symbols(piece, *symbols):
    chords = tuple(map(ChordSymbol._make, sorted((dict(piece.arrangement.chord_symbols) | dict(symbols)).items())))
    return dataclasses.replace(piece, arrangement=dataclasses.replace(piece.arrangement, chord_symbols=chords))


def band(source, groove="pop", seed=0, **wishes):
    draft, rng = draft_band(source, Wishes(groove=groove, **wishes), seed), np.random.default_rng(seed)
    pitch = draft.piece.pitch.copy()
    pitch[~draft.kept] = [rng.choice(np.flatnonzero(allowed)) for allowed in draft.allowed[~draft.kept]]
    return finish(draft, pitch, take(source, np.zeros(0, int)))[0]


def part(piece, name, bars=(1, 10_000)):
    tracks = [track for track, each in enumerate(piece.arrangement.parts) if name in each.name.lower()]
    if name == "guitar":
        tracks = [track for track in tracks if "Bass" not in piece.arrangement.parts[track].name]
    return take(
        piece, np.isin(piece.track, tracks) & ((bars[0] - 1) * BAR <= piece.start) & (piece.start < bars[1] * BAR)
    )


def at(notes, tick):
    return sorted(notes.pitch[(notes.start <= tick) & (tick < notes.end)].tolist())


def rhythm(notes):
    return sorted(set((notes.start - notes.start.min() // BAR * BAR).tolist()))


def random_sheet(rng, metre):
    roots, suffixes = ["C", "Db", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B"], ["", "m", "7", "maj7", "m7"]
    suffixes += ["", "m", "sus4", "dim7", "m7b5", "9", "7#9", "aug", "5", "/G", "6/9", "13"]
    eighths = 8 * metre[0] // metre[1]
    changes = np.union1d(np.arange(12) * eighths, rng.choice(11 * eighths, 6))
    onsets = np.sort(rng.choice(12 * eighths - 1, 5 * eighths, replace=False))
    ends = np.minimum(np.append(onsets[1:], 12 * eighths), onsets + 4)
    notes = zip(rng.integers(53, 80, len(onsets)), onsets * EIGHTH, ends * EIGHTH, strict=True)
    symbols = [(int(tick) * EIGHTH, rng.choice(roots) + rng.choice(suffixes)) for tick in changes]
    return sheet(symbols, notes, metre, int(rng.integers(60, 200)))


@pytest.mark.parametrize(
    ("groove", "metre", "players"),
    [
        *((groove, (4, 4), ()) for groove in IN_FOUR),
        ("waltz", (3, 4), ()),
        ("waltz", (3, 8), ("piano",)),
        ("ballad", (12, 8), ()),
        ("ballad", (3, 4), ("guitar", "tuba")),
        ("country", (2, 4), ("guitar",)),
        ("rock", (2, 2), ("piano", "guitar")),
        ("funk", (4, 4), ("piano",)),
    ],
)
def test_on_a_beat_nothing_clashes_or_rubs_and_all_lies_under_the_hands(groove, metre, players):
    source = random_sheet(np.random.default_rng(list(groove.encode()) + list(metre)), metre)
    piece = band(source, groove, add_parts=players, form="A4 B4 C4", energy="1,2,3")
    added = take(piece, piece.track > 0)
    for beat in beat_starts(source.arrangement, source.end.max()):
        chord = parse_chord([text for tick, text in source.arrangement.chord_symbols if tick <= beat][-1])
        assert all(chord.tones >> pitch % 12 & 1 for pitch in at(added, beat)), (beat, chord.text)
        assert not {abs(pitch - tune) for pitch in at(added, beat) for tune in at(source, beat)} & {1, 13}, beat
    for track in np.unique(added.track):
        name, own = piece.arrangement.parts[track].name, take(added, added.track == track)
        for pitches in (at(own, tick) for tick in np.unique(own.start)):
            if name == "Guitar":
                assert len(pitches) <= 6
                assert 40 <= pitches[0] <= pitches[-1] <= 76
            elif name.startswith("Piano"):
                assert len(pitches) <= 5
                assert pitches[-1] - pitches[0] <= 16
            else:
                assert len(pitches) == 1
                assert pitches[0] >= 28


@pytest.mark.parametrize("groove", IN_FOUR)
def test_a_song_has_a_bass_that_leads_on_and_a_chorus_that_lifts_and_returns(groove):
    piece = band(song(), groove, **FORM)
    bass = part(piece, "bass")
    assert 2 <= rhythm_counts(piece).bass_rhythms <= 4
    for bar in range(32):
        assert at(bass, bar * BAR)[0] % 12 == parse_chord(VERSE[bar % 8]).bass_class
    for bar in (8, 24):
        assert abs(at(bass, bar * BAR - 1)[0] - at(bass, bar * BAR)[0]) in (1, 2)
    # It plays through the end of a strain, and holds only the last chord.
    assert len(part(piece, "bass", (16, 16))) > 1
    assert set(piece.start[(piece.track > 0) & (piece.start >= 31 * BAR)]) == {31 * BAR}

    verse, chorus = (take(notes, notes.track > 0) for notes in (part(piece, "", (1, 7)), part(piece, "", (9, 15))))
    assert len(chorus) > 1.3 * len(verse)
    assert chorus.velocity.mean() > verse.velocity.mean() + 10
    assert np.percentile(chorus.pitch, 90) > np.percentile(verse.pitch, 90)
    for name in ("bass", "piano", "guitar"):
        first, again = part(piece, name, (9, 14)), part(piece, name, (25, 30))
        assert rhythm(first) == rhythm(again)
        assert np.mean(first.pitch == again.pitch) > 0.9


@pytest.mark.parametrize("groove", [*IN_FOUR, "waltz"])
def test_keys_and_guitar_never_have_one_rhythm(groove):
    for repertoires in find_groove(groove).repertoires.values():
        for keys, guitar in zip(repertoires["keys"].by_energy, repertoires["guitar"].by_energy, strict=True):
            for figures in itertools.product(keys, guitar):
                first, second = ([step.start for step in figure.steps] for figure in figures)
                assert first != second


@pytest.mark.parametrize("groove", [*IN_FOUR, "shuffle", "bossa"])
def test_keys_and_guitar_keep_to_different_registers(groove):
    for energy in (2, 3):
        piece = band(song(8), groove, energy=energy)
        assert abs(part(piece, "piano").pitch.mean() - part(piece, "guitar").pitch.mean()) >= 4


def test_the_bass_does_not_sound_a_coming_note_early(tmp_path):
    text = GROOVES["country"].read_text().replace('1 = ["1 - 5 -", "1 - 5 >"]', '1 = ["1 - 5 - | 1 - 5 >"]')
    (path := tmp_path / "mine.toml").write_text(text)
    source = with_symbols(song(4), (0, "C"), (BAR, "G"), (2 * BAR, "Em"))
    assert (part(band(source, path, energy=1), "bass", (1, 2)).pitch % 12).tolist() == [0, 4, 7, 11, 2]


def test_takes_differ_in_their_figures():
    assert len({tuple(rhythm(part(band(song(4), seed=seed, energy=2), "piano"))) for seed in range(4)}) > 1


@pytest.mark.parametrize("is_written", [True, False])
def test_all_take_a_pushed_chord_and_tie_it_over_the_barline(is_written):
    push, held_on = 2 * BAR - EIGHTH, 0 if is_written else Q
    notes = [(72, 0, BAR), (72, BAR, push), (69, push, 2 * BAR + held_on), (67, 3 * BAR, 4 * BAR)]
    source = sheet([(0, "C"), (push if is_written else 2 * BAR, "F"), (3 * BAR, "C")], notes)
    for groove in ("pop", "rock", "funk"):
        piece = band(source, groove, energy=2)
        for name in ("bass", "piano", "guitar"):
            own = part(piece, name)
            assert push in own.start
            assert 2 * BAR not in own.start
            assert 5 in np.array(at(own, push)) % 12
            assert at(own, push) == at(own, 2 * BAR)
    if not is_written:
        # Under Am, the tied note announces nothing.
        assert 2 * BAR in part(band(with_symbols(source, (0, "Am")), energy=2), "bass").start
    assert (2 * BAR in part(band(source, "country", energy=2), "bass").start) != is_written


def test_only_a_break_or_a_fermata_stops_the_band():
    source = with_symbols(song(8, fermatas=(Fermata(5 * BAR),)), (2 * BAR + Q, "N.C."))
    piece = band(source, "rock", energy=3)
    added = take(piece, piece.track > 0)
    silent = [tick for tick in range(0, 8 * BAR, EIGHTH) if not at(added, tick)]
    assert silent == list(range(2 * BAR + Q, 3 * BAR, EIGHTH))
    assert set(added.start[(added.start >= 5 * BAR) & (added.start < 5 * BAR + Q)]) == {5 * BAR}


def test_the_piano_answers_in_a_rest_of_the_tune_and_not_under_a_chart():
    def single_notes(piece, bar):
        piano = part(piece, "piano", (bar, bar))
        return np.sum(np.unique(piano.start, return_counts=True)[1] == 1)

    piece = band(song(8), energy=2)
    assert [single_notes(piece, bar) >= 3 for bar in range(1, 5)] == [False, False, False, True]
    chart = with_guide_line(chart_piece(" | ".join(VERSE)), Wishes(add_parts=("piano",)))
    assert not single_notes(band(chart, energy=2), 4)


def test_sixteenths_go_at_a_quick_tempo_and_under_a_swing():
    assert (band(song(8), "funk", energy=3).start % EIGHTH).any()
    assert not (band(song(8, tempo=180), "funk", energy=3).start % EIGHTH).any()
    swinging = band(song(8, swings=((0, 1600),)), "funk", energy=3)
    assert set(swinging.start % Q) == {0, 1600}


def test_a_swinging_groove_moves_even_eighths_with_their_words_and_leaves_triplets():
    notes = [(60, 0, 1200), (62, 1200, 2400), (64, 2400, 3200), (65, 3200, 4000), (67, 4000, BAR)]
    groove = find_groove("pop")._replace(swing=1600)
    swung = with_swing_of_groove(sheet([(0, "C")], notes, lyrics=(Lyric(1200, 0, "la"),)), groove)
    assert swung.start.tolist() == [0, 1600, 2400, 3200, 4000]
    assert swung.arrangement.lyrics == (Lyric(1600, 0, "la"),)
    assert find_swing(swung) == 1600
    assert with_swing_of_groove(swung, groove._replace(swing=1450)) is swung
    by_hand = sheet([(0, "C")], [(60, tick + 13, tick + 1111) for tick in range(0, BAR, EIGHTH)])
    assert abs(find_swing(with_swing_of_groove(by_hand, groove)) - 1600) < 20


def test_without_a_bass_the_left_hand_plays_it():
    assert part(band(song(8), add_parts=("piano", "bass")), "piano").pitch.min() >= 48
    left = part(band(song(8), add_parts=("piano",)), "left hand")
    assert left.pitch.max() < 48
    assert [at(left, bar * BAR)[0] % 12 for bar in range(8)] == [parse_chord(text).bass_class for text in VERSE]


def test_the_left_hand_leaves_the_bass_to_a_given_one_and_not_to_a_singer():
    symbols, notes = [(0, "C"), (BAR, "G")], [(48, 0, BAR), (47, BAR, 2 * BAR)]
    assert part(band(sheet(symbols, notes), add_parts="piano", given="bass"), "piano").pitch.min() >= 48
    sung = sheet(symbols, notes, parts=(Part(1, 0, "Bass"),), lyrics=(Lyric(0, 0, "la"),))
    assert part(band(sung, add_parts="piano"), "piano").pitch.min() < 48


def test_a_player_rests_only_while_another_has_the_chords():
    assert not len(part(band(song(8), energy=1), "guitar", (1, 7)))
    assert len(part(band(song(8), energy=1, add_parts=("guitar", "bass")), "guitar", (1, 1)))


def test_density_and_range_bind_the_band():
    thin, usual, full = (len(band(song(8), energy=2, density=density)) for density in (0.5, None, 2))
    assert thin < usual < full
    piece = band(song(8), "rock", energy=2, pitch_range="C2:C5", add_bars="3:4")
    added = take(piece, piece.track > 0)
    assert 36 <= added.pitch.min() <= added.pitch.max() <= 72
    assert (added.start.min(), added.end.max()) == (2 * BAR, 4 * BAR)


def test_each_player_has_the_sound_and_the_place_of_its_groove():
    arrangement = band(song(4), "rock", add_parts=("guitar", "double_bass")).arrangement
    _, guitar, bass = arrangement.parts
    assert (guitar.program, bass.program) == (29, 32)
    volume, pan = (event.data for event in arrangement.events if event.file_track == guitar.file_track)
    assert volume[:2] == bytes([0xB0 + guitar.channel, 7])
    assert volume[2] < 100
    assert pan[1] == 10
    assert pan[2] < 64


def test_the_band_keeps_under_a_soft_tune():
    def volume(program=73, events=()):
        source = song(4, parts=(Part(1, 0, "Tune", program),), events=events)
        added = band(source, add_parts="bass").arrangement.events[len(events) :]
        return next(event.data[2] for event in added if event.data[1] == 7)

    assert volume(events=(Event(1, 0, bytes([0xB0, 7, 50])),)) == volume() / 2
    assert volume(program=0) < 0.8 * volume()


def test_a_user_s_groove_is_played(tmp_path):
    text = GROOVES["pop"].read_text().replace('["1- -1 1- ->", "1- .1 1- 5>", "1- -1 1- >-"]', '["1 . 8 . | 1 3 5 ."]')
    (path := tmp_path / "mine.toml").write_text(text)
    bass = part(band(song(4), path, energy=2), "bass", (1, 2))
    assert (bass.start // Q).tolist() == [0, 2, 4, 5, 6]
    assert (bass.pitch % 12).tolist() == [0, 0, 9, 0, 4]
    assert bass.pitch[1] == bass.pitch[0] + 12


def test_what_a_band_cannot_play_is_refused():
    with pytest.raises(WalderError, match=r"does not suit 4/4\. Choose from .*rock"):
        band(song(4), "waltz")
    with pytest.raises(WalderError, match="one bass"):
        band(song(4), add_parts=("tuba", "bass"))
    with pytest.raises(WalderError, match="bar 2: no note of the chord is left"):
        band(with_symbols(song(4), (BAR, "F#")), scale="C major")
    start = np.cumsum(np.random.default_rng(0).integers(700, 3000, 60))
    with pytest.raises(WalderError, match="without a click"):
        band(sheet([(0, "C")], zip([60] * 60, start, start + 650, strict=True)))


def test_all_strike_a_short_chord_before_a_break_once_and_together():
    source = with_symbols(song(8), (2 * BAR + Q, "N.C."))
    for groove in ("funk", "shuffle"):
        piece = band(source, groove, energy=3)
        assert [rhythm(part(piece, name, (3, 3))) for name in ("bass", "piano", "guitar")] == [[0]] * 3


@pytest.mark.parametrize("groove", ["rock", "pop", "funk", "soul"])
def test_pushes_and_split_bars_leave_the_bass_few_rhythms(groove):
    symbols = [(0, "C"), (BAR - EIGHTH, "Am"), (2 * BAR, "F"), (3 * BAR, "G"), (4 * BAR, "C"), (4 * BAR + 2 * Q, "Em")]
    symbols += [(5 * BAR, "F"), (6 * BAR, "Dm"), (7 * BAR, "G")]
    symbols += [*((tick + 8 * BAR, text) for tick, text in symbols), (16 * BAR, "C")]
    source = sheet(symbols, [(79, bar * BAR, (bar + 1) * BAR) for bar in range(17)])
    for seed in range(3):
        piece = band(source, groove, seed, add_parts="bass", form="Verse 8, Chorus 9")
        assert 2 <= rhythm_counts(piece).bass_rhythms <= 4


@pytest.mark.parametrize("groove", IN_FOUR)
def test_the_bass_gives_way_to_a_low_tune_that_rubs_against_every_octave(groove):
    notes = [(52, 0, 2 * Q), (49, 2 * Q, BAR), (49, BAR, 2 * BAR), (50, 2 * BAR, 3 * BAR)]
    source = sheet([(0, "C7b9"), (BAR, "Dmaj7"), (2 * BAR, "G")], notes)
    for seed in range(3):
        bass = part(band(source, groove, seed, add_parts="bass", energy=3), "bass")
        assert at(bass, 0)[0] % 12 == 0
        assert not {abs(pitch - 49) for beat in range(2, 8) for pitch in at(bass, beat * Q)} & {1, 13}


def test_a_step_to_the_next_chord_is_not_the_note_before_it_again(tmp_path):
    text = GROOVES["funk"].read_text().replace("lead_in = [", 'lead_in = ["1 8 5 ->"] # ', 1)
    (path := tmp_path / "mine.toml").write_text(text)
    for first, second in [("D7", "G"), ("Em", "C")]:
        source = with_symbols(song(3), (0, first), (BAR, second))
        for seed in range(3):
            piece = band(source, path, seed, add_parts="bass", form="Verse 1, Chorus 2")
            *_, fifth, step = part(piece, "bass", (1, 1)).pitch % 12
            assert fifth != step


@pytest.mark.parametrize("groove", ["pop", "funk", "soul"])
def test_a_bass_figure_that_a_chord_cuts_short_leaps_no_more_than_an_octave(groove):
    symbols = [(0, "D"), (BAR - EIGHTH, "Em"), (2 * BAR, "C"), (2 * BAR + 2 * Q, "G/B"), (3 * BAR, "Am")]
    for seed in range(6):
        bass = part(band(sheet(symbols, [(79, 0, 4 * BAR)]), groove, seed, add_parts="bass", energy=3), "bass")
        assert np.abs(np.diff(bass.pitch)).max() <= 12


def test_each_section_is_played_at_its_own_tempo():
    source = song(16, tempos=((0, 60_000_000 // 96), (10 * BAR, 60_000_000 // 180)))
    piece = band(source, "funk", form="A10 B6", energy=3)
    assert (part(piece, "guitar", (1, 10)).start % EIGHTH).any()
    assert not (part(piece, "guitar", (11, 16)).start % EIGHTH).any()


def test_the_band_plays_a_first_bar_in_which_a_midi_tune_comes_in_late():
    source = sheet([(0, "C"), (BAR, "G")], [(72, 3 * Q, BAR), (71, BAR, 4 * BAR)])
    assert len(part(band(source, energy=2), "bass", (1, 1))) > 1


def test_the_keys_play_a_seventh_chord_in_four_notes():
    source = sheet([(0, "Am7"), (BAR, "D7"), (2 * BAR, "G")], [(93, 0, 3 * BAR)])
    piano = part(band(source, energy=3), "piano")
    assert [len(at(piano, tick)) for tick in (0, BAR)] == [4, 4]


def test_the_model_draws_music_that_returns_only_once():
    def drawn(bars):
        return (~draft_band(song(bars), Wishes(groove="pop", form="A8", energy=2)).kept).sum()

    assert drawn(32) < 1.3 * drawn(8)
