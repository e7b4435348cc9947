"""Every voicing that the model may choose, for every kind of chord in every key. No test here needs the sampler."""

import dataclasses
import functools
import itertools

import numpy as np
import pytest
from helpers import Q

from data_pipeline import Piece, Wishes, chart_piece
from data_pipeline.music.chord_symbols import parse_chord
from data_pipeline.music.instruments import INSTRUMENTS
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.pieces import Arrangement, Part, joined, take
from data_pipeline.requests.patterns import PATTERN_FILES
from walder_jax.composing.accompaniment.chord_voicings import Company, voice_chord
from walder_jax.composing.finishing.passes import finish
from walder_jax.composing.guide_line import with_guide_line
from walder_jax.composing.jobs.adding_parts import draft_parts

ROOTS = ("C", "Db", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")
# The semitones over the root that each symbol asks for.
NEEDED = {
    **{"": [4], "m": [3], "5": [], "sus2": [2], "sus4": [5], "aug": [4, 8], "dim": [3, 6], "add9": [4, 2]},
    **{"6": [4, 9], "m6": [3, 9], "6/9": [4, 9, 2], "m6/9": [3, 9, 2], "madd9": [3, 2], "add#11": [4, 6]},
    **{"7": [4, 10], "maj7": [4, 11], "m7": [3, 10], "m7b5": [3, 6, 10], "dim7": [3, 6, 9], "m(maj7)": [3, 11]},
    **{"7sus4": [5, 10], "7#5": [4, 8, 10], "7b5": [4, 6, 10], "maj7#5": [4, 8, 11], "maj7#11": [4, 11, 6]},
    **{"9": [4, 10, 2], "maj9": [4, 11, 2], "m9": [3, 10, 2], "9sus4": [5, 10, 2], "m(maj9)": [3, 11, 2]},
    **{"11": [10, 5], "m11": [3, 10, 5], "maj11": [4, 11, 5], "13": [4, 10, 9], "m13": [3, 10, 9]},
    **{"maj13": [4, 11, 9], "13sus4": [5, 10, 9], "7b9": [4, 10, 1], "7#9": [4, 10, 3], "7#11": [4, 10, 6]},
    **{"7b13": [4, 10, 8], "9#11": [4, 10, 2, 6], "13b9": [4, 10, 1, 9], "13#11": [4, 10, 6, 9]},
    **{"7#5#9": [4, 10, 8, 3], "7b5b9": [4, 10, 6, 1], "7alt": [4, 10, 8, 3], "m9b5": [3, 6, 10, 2]},
}
# A suffix, and the semitones from the root to the bass.
SLASHES = (("", 4), ("", 7), ("", 2), ("", 10), ("m", 3), ("m", 10), ("7", 4), ("m7", 5), ("maj7", 7))
# The lowest pitch for each interval from a semitone to a major seventh: E3, Eb3, C3, three on Bb2, Bb1, four on F2.
LOW_LIMITS = dict(enumerate([52, 51, 48, 46, 46, 46, 34, 41, 41, 41, 41], 1))
OPEN_STRINGS = (40, 45, 50, 55, 59, 64)


def every_chord():
    """Yields each symbol with the classes that it needs and that of its bass."""
    for root, name in enumerate(ROOTS):
        for suffix, bass in [*((suffix, 0) for suffix in NEEDED), *SLASHES]:
            slash = f"/{ROOTS[(root + bass) % 12]}" if bass else ""
            yield name + suffix + slash, {(root + step) % 12 for step in NEEDED[suffix]}, (root + bass) % 12


@functools.cache
def one_hand_can_fret(pitches):
    """Four fingers within four frets, of which the first may bar if no open string lies under it."""
    for strings in itertools.combinations(OPEN_STRINGS, len(pitches)):
        frets = [pitch - string for pitch, string in zip(pitches, strings, strict=True)]
        stopped = [fret for fret in frets if fret] or [1]
        first = min(stopped)
        can_bar = first in frets and 0 not in frets[frets.index(first) :]
        fingers = len(stopped) - (stopped.count(first) - 1 if can_bar else 0)
        if first > 0 and max(stopped) - first < 4 and fingers <= 4:
            return True
    return False


def is_clear(pitches):
    return all(low >= LOW_LIMITS.get(high - low, 0) for low, high in itertools.pairwise(sorted(set(pitches))))


def has_the_right_bottom(lowest, symbol, needed, bass, instrument, has_bass):
    if has_bass:
        return lowest >= (55 if lowest % 12 == bass else 48)
    return lowest % 12 == bass or (instrument == "guitar" and len(needed) > 3 and "/" not in symbol)


def lead_sheet(symbols, tune, beats=4, length=None):
    """A chord for each bar, or each `length` of quarters, under a tune in quarters."""
    chords = tuple(ChordSymbol(index * (length or beats) * Q, text) for index, text in enumerate(symbols))
    start = np.arange(len(tune)) * Q
    arrangement = Arrangement((), ((0, 600_000),), ((0, beats, 4),), chord_symbols=chords)
    return dataclasses.replace(Piece.from_notes(tune, start, start + Q), arrangement=arrangement)


def added(source, parts, drawn=None, **wishes):
    draft = draft_parts(source, Wishes(add_parts=parts, **wishes))
    pitch = draft.piece.pitch
    piece, kept = finish(draft, pitch, take(source, np.zeros(0, int)) if drawn is None else drawn)
    return take(piece, ~kept)


def at(part, quarter):
    return sorted(part.pitch[(part.start <= quarter * Q) & (part.end > quarter * Q)].tolist())


def test_the_check_of_a_guitarists_hand():
    assert all(map(one_hand_can_fret, [(41, 48, 53, 57, 60, 65), (43, 53, 59, 64), (40, 47, 52, 55, 59, 64)]))
    assert not any(map(one_hand_can_fret, [(41, 45, 53, 57, 60, 65), (41, 43), (41, 76)]))


@pytest.mark.parametrize("instrument", ["piano", "guitar"])
def test_every_chord_in_every_key_is_whole_clear_playable_and_under_a_high_tune(instrument):
    for (symbol, needed, bass), has_bass in itertools.product(every_chord(), (False, True)):
        chord = parse_chord(symbol)
        tune = 84 + bass % 2
        options, costs = voice_chord(chord, INSTRUMENTS[instrument], Company(has_bass, (tune,)))
        for option in options[costs < costs[0] + 6].tolist():
            pitches = tuple(sorted(set(option)))
            assert needed <= {pitch % 12 for pitch in pitches}, symbol
            assert all(chord.tones >> pitch % 12 & 1 for pitch in pitches), symbol
            assert has_the_right_bottom(pitches[0], symbol, needed, bass, instrument, has_bass), symbol
            assert is_clear(pitches), symbol
            assert pitches[-1] <= tune, symbol
            if instrument == "guitar":
                assert one_hand_can_fret(pitches), symbol
            else:
                assert len(pitches) <= 6, symbol
                assert option[-1] - option[1] <= 16, symbol


@pytest.mark.parametrize("parts", ["piano", "guitar", "piano,double_bass", "guitar,bass_guitar"])
@pytest.mark.parametrize("pattern", PATTERN_FILES)
def test_every_option_of_every_pattern_plays_its_chord_and_gives_way_to_the_tune(pattern, parts):
    rng = np.random.default_rng(list((pattern + parts).encode()))
    kinds = np.array(list(every_chord()), object).reshape(12, -1, 3)
    chords = kinds[rng.integers(12, size=kinds.shape[1]), np.arange(kinds.shape[1])]
    beats = 3 if pattern == "waltz" else 4
    length = beats if "," in parts else 2
    tune = rng.integers(60, 82, length * len(chords))
    source = lead_sheet(chords[:, 0], tune, beats, length)
    instrument, has_bass = parts.split(",")[0], "," in parts
    draft = draft_parts(source, Wishes(add_parts=parts, pattern=pattern))

    sequences = [each for each in draft.sequences if each.accompanist.instrument.plays_chords]
    for voicings in (each for sequence in sequences for each in sequence.voicings if not each.is_a_line):
        symbol, needed, bass = chords[voicings.stretch.start // (length * Q)]
        for option in voicings.options:
            notes = voicings.notes(option)
            pitches = sorted({pitch for _, pitch in notes})
            # Over a walking left hand, the bass is not among these notes.
            walks = len(sequences) > 1 and voicings in sequences[1].voicings
            assert needed <= {pitch % 12 for pitch in pitches} | ({bass} if walks else set()), symbol
            first = min(pitch for stroke, pitch in notes if stroke.start == min(notes)[0].start)
            if has_bass:
                assert pitches[0] >= 48, symbol
            elif voicings.stretch.is_change and not walks:
                assert has_the_right_bottom(first, symbol, needed, bass, instrument, False), symbol
            strikes = {(stroke.start, pitch, stroke.hand) for stroke, pitch in notes}
            assert instrument == "guitar" or len(strikes) == len({strike[:2] for strike in strikes}), symbol
            for onset in {stroke.start for stroke, _ in notes}:
                sounding = [(stroke.hand, pitch) for stroke, pitch in notes if stroke.start <= onset < stroke.end]
                together = tuple(sorted({pitch for _, pitch in sounding}))
                assert is_clear(together), symbol
                if instrument == "guitar":
                    assert one_hand_can_fret(together), symbol
                else:
                    hands = [[pitch for its, pitch in sounding if its == hand] for hand in (0, 1)]
                    assert all(len(set(hand)) <= 5 and np.ptp(hand) <= 16 for hand in hands if hand), symbol

            def rubbing_beats(stroke, pitch):
                beats = range(stroke.start // Q, -(-stroke.end // Q))
                return [abs(tune[beat] - pitch) in (1, 13) for beat in beats]

            for stroke, pitch in notes:
                if any(rubbing_beats(stroke, pitch)) and (has_bass or pitch != pitches[0]):
                    # A rub stays only where the chord would otherwise lose a tone that it needs.
                    assert pitch % 12 in needed, symbol
                    assert all(all(rubbing_beats(*note)) for note in notes if note[1] % 12 == pitch % 12), symbol


@pytest.mark.parametrize(
    ("symbol", "frets"),
    [
        *{"C": "x32010", "G": "3x0003", "D": "xx0232", "A": "x02220", "E": "022100", "F": "133211"}.items(),
        *{"Am": "x02210", "Em": "022000", "Dm": "xx0231", "Bm": "x24432", "B7": "x21202", "Bb7": "x13131"}.items(),
        *{"Cm": "x35543", "Cm7": "x35343", "Cmaj7": "x32000", "C7#9": "x3234x"}.items(),
    ],
)
def test_a_guitars_first_choice_is_in_a_chord_book(symbol, frets):
    options, _ = voice_chord(parse_chord(symbol), INSTRUMENTS["guitar"], Company())
    book = {string + int(fret) for string, fret in zip(OPEN_STRINGS, frets, strict=True) if fret != "x"}
    assert set(options[0]) == book


def test_beside_a_bass_a_piano_leads_rootless_voicings_smoothly():
    symbols = ["Dm9", "G13", "Cmaj9", "Fmaj9", "Bm7b5", "E7b9", "Am9"]
    part = added(lead_sheet(symbols, [76] * 28), "piano,double_bass", pattern="block")
    chords = [at(take(part, part.track < 3), 4 * bar) for bar in range(7)]
    for symbol, chord, following in zip(symbols, chords, chords[1:], strict=False):
        assert ROOTS.index(symbol[0]) not in np.mod(chord, 12)
        assert np.abs(np.subtract.outer(following, chord)).min(1).max() <= 3


def test_a_third_is_released_for_a_passing_fourth_and_waits_for_a_suspended_one():
    part = added(lead_sheet(["C", "C"], [64, 65, 67, 67, 65, 64, 64, 64]), "piano", pattern="ballad")
    assert [4 in np.mod(at(part, beat), 12) for beat in range(6)] == [True, False, True, True, False, True]


def test_a_tone_that_the_chord_can_spare_is_not_struck_only_to_be_released():
    # The tune's second beat is a semitone or a minor ninth from any G that the right hand could take.
    part = added(lead_sheet(["C", "C"], [72, 68, 72, 72, 72, 72, 72, 72]), "piano", pattern="ballad")
    right = take(part, (part.track == part.track.min()) & (part.start == 0))
    assert set(right.end) == {2 * Q}


@pytest.mark.parametrize(
    ("parts", "leaves_the_bass"),
    [
        ([Part(0, 0, "Tune", program=73), Part(1, 1, "Low", program=33)], True),
        ([Part(0, 0, "Tune"), Part(1, 1, "Bass")], True),
        ([Part(0, 0, "Alto"), Part(1, 1, "Bass")], False),
    ],
)
def test_a_bass_in_the_source_has_the_low_root_in_the_bars_in_which_it_plays(parts, leaves_the_bass):
    sheet = lead_sheet(["C", "F", "G7"], [72] * 12)
    source = joined(sheet, Piece.from_notes([41, 43], [4 * Q, 8 * Q], [8 * Q, 12 * Q], 1))
    source = dataclasses.replace(source, arrangement=dataclasses.replace(sheet.arrangement, parts=tuple(parts)))
    part = added(source, "piano", pattern="block")
    assert [at(part, 4 * bar)[0] >= 52 for bar in (1, 2)] == [leaves_the_bass] * 2
    assert at(part, 0)[0] in (36, 48)


@pytest.mark.parametrize("pattern", ["strum", "oompah", "walking"])
def test_a_bassist_keeps_under_the_chords_and_stays_on_a_slash_bass(pattern):
    played = added(lead_sheet(["B/D#", "C#m7", "E/G#", "E"], [76] * 16), "guitar,tuba", pattern=pattern)
    bass = take(played, played.track == 2)
    assert bass.pitch.max() < played.pitch[played.track == 1].min()
    beats = (0, 8) if pattern == "walking" else (0, 2, 8, 10)
    assert [at(bass, beat)[0] % 12 for beat in beats] == [3 if beat < 4 else 8 for beat in beats]


def test_a_low_tune_is_no_bass():
    part = added(lead_sheet(["C", "F"], [48] * 8), "piano", pattern="block")
    assert [at(part, 4 * bar)[0] % 12 for bar in (0, 1)] == [0, 5]


def test_a_users_figure_for_one_hand_reaches_for_the_seventh(tmp_path):
    (tmp_path / "a.abc").write_text("X:1\nM:4/4\nL:1/4\nK:C\nC,, G,, E, G,,|\n")
    part = added(lead_sheet(["C", "G7", "C"], [79] * 12), "piano", pattern=tmp_path / "a.abc")
    assert (part.pitch[:8] % 12).tolist() == [0, 7, 4, 7, 7, 5, 11, 5]


@pytest.mark.parametrize("parts", ["piano", "guitar", "piano,bass_guitar"])
def test_a_free_rhythm_stays_and_is_voiced_where_there_are_chord_symbols(parts):
    source = lead_sheet(["G13", "Dm9", "C/E", "N.C."], [79] * 16)
    # Muddy fifths and a lone note, then a silent bar, and a note where there is no chord.
    start = np.array([0, 0, 0, 1.5, 1.5, 5, 13]) * Q
    drawn = Piece.from_notes([43, 47, 50, 47, 50, 57, 61], start.astype(int), start.astype(int) + Q, 1)
    played = added(source, parts, drawn, pattern="free")
    part = take(played, played.track == 1)
    assert (np.unique(part.start[part.start < 4 * Q]) / Q).tolist() == [0, 1.5]
    for bar, (needed, bass) in enumerate([({11, 5, 4}, 7), ({5, 0, 4}, 2), ({4}, 4)]):
        assert needed <= set(part.pitch[part.start // (4 * Q) == bar] % 12)
        assert at(played, 4 * bar)[0] % 12 == bass
        assert is_clear(at(part, 4 * bar))
    assert part.pitch[part.start >= 12 * Q].tolist() == [61]


@pytest.mark.parametrize("parts", ["piano", "guitar,bass_guitar"])
def test_the_players_rest_under_a_charts_no_chord_in_the_middle_of_a_bar(parts):
    part = added(with_guide_line(chart_piece("G7 | C N.C. | F | C"), Wishes()), parts, pattern="block")
    assert [bool(at(part, beat)) for beat in range(4, 9)] == [True, True, False, False, True]


def test_no_note_gives_way_to_a_tune_that_a_chart_does_not_have():
    line = with_guide_line(chart_piece("Emaj7 | Fmaj7#11 | C#m9 | Eb7b9"), Wishes())
    for symbol in line.arrangement.chord_symbols[:-1]:
        (pitch,) = line.pitch[line.start == symbol.tick]
        assert not parse_chord(symbol.text).tones >> (pitch - 1) % 12 & 1
