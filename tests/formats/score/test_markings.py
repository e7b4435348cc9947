"""What a score says beside its notes."""

import pytest
from score_bytes import (
    BACK,
    FORWARD,
    START,
    STOP,
    C,
    D,
    E,
    F,
    attributes,
    backup,
    direction,
    ending,
    metre,
    note,
    piece,
    rest,
    score,
    sound,
    tags,
)

from data_pipeline.formats.musicxml import reader as musicxml
from data_pipeline.music.chord_symbols import parse_chord

IN_B_FLAT = attributes(transpose=tags(diatonic=-1, chromatic=-2))


def marks(*parts, **keywords):
    return piece(score(*parts, **keywords)).arrangement


def key(fifths, **mode):
    return attributes(key=tags(fifths=fifths, **mode))


def harmony(step, kind="major", extra="", alter=0):
    return f"<harmony>{tags(root=tags(root_step=step, root_alter=alter), kind=kind)}{extra}</harmony>"


def degree(value, alter, action):
    return tags(degree=tags(degree_value=value, degree_alter=alter, degree_type=action))


def sung(*verses, step="C", **children):
    lyrics = (f'<lyric number="{verse}">{tags(text=text)}</lyric>' for verse, text in enumerate(verses, 1) if text)
    return note(step, 3, "".join(lyrics), **children)


@pytest.mark.parametrize(
    ("bars", "tempos"),
    [
        ([sound(tempo=120) + C, FORWARD + D, sound(tempo=60) + E + BACK], [(0, 120), (2, 60), (3, 120), (4, 60)]),
        ([C, sound(tempo=60) + D + BACK], [(1, 60), (2, 120), (3, 60)]),
        ([sound(tempo=90) + C, ending(1, sound(tempo=60) + D + BACK), ending(2, E)], [(0, 90), (1, 60), (2, 90)]),
        (
            [direction(tags(metronome=tags(beat_unit="quarter", beat_unit_dot="", per_minute="c. 40"))) + C, D],
            [(0, 60)],
        ),
        ([direction("", "<offset>3</offset>" + sound(tempo=60)) + C, D], [(0, 60)]),
        ([direction("", '<offset sound="yes">3</offset>' + sound(tempo=60)) + C, D], [(1, 60)]),
    ],
)
def test_tempos(bars, tempos):
    assert marks(bars).tempos == tuple((2400 * quarter, round(60e6 / rate)) for quarter, rate in tempos)


@pytest.mark.parametrize(("beats", "unit", "upbeat", "own"), [(4, 4, 2, (1, 4)), (6, 8, 1, (1, 8)), (2, 2, 3, (3, 8))])
def test_an_upbeat_has_its_own_time_signature(beats, unit, upbeat, own):
    found = marks([metre(beats, unit, divisions=2) + note("C", upbeat), note("D", 8 * beats // unit)])
    assert found.time_signatures == ((0, *own), (1200 * upbeat, beats, unit))
    assert found.upbeat == 1200 * upbeat


def test_added_metres_are_summed_and_bars_without_one_keep_their_barlines():
    assert marks([metre("3+2", 4) + note("C", 15), note("D", 15)]).time_signatures == ((0, 5, 4),)
    free = attributes(time="<senza-misura/>")
    assert marks([free + C * 3, D * 5, E]).time_signatures == ((0, 3, 4), (7200, 5, 4))


def test_keys_are_at_concert_pitch_and_follow_the_repeats():
    bars = [key(3, mode="minor") + IN_B_FLAT + C, key(0) + D + BACK]
    assert marks(bars).key_signatures == ((0, 1, "minor"), (2400, -2, ""), (4800, 1, "minor"), (7200, -2, ""))
    assert marks([key(-6) + IN_B_FLAT + C, D]).key_signatures == ((0, 4, ""),)


def test_a_part_without_a_signature_does_not_set_the_key():
    horn, timpani, violin = [key(0) + IN_B_FLAT + C, D], [key(0) + C, D], [key(2, mode="major") + C, D]
    assert marks(horn, timpani, violin, violin).key_signatures == ((0, 2, "major"),)


@pytest.mark.parametrize(
    ("written", "text"),
    [
        (harmony("F", "minor-seventh", tags(bass=tags(bass_step="C", bass_alter=1)), alter=1), "F#m7/C#"),
        (harmony("C", "none"), "N.C."),
        (harmony("E", "dominant", degree(9, -1, "add") + degree(5, 1, "alter")), "E7#5b9"),
        (harmony("D", "suspended-fourth", degree(7, 0, "add")), "D7sus4"),
        (harmony("C", "major", degree(9, 0, "add") + degree(3, 0, "subtract")), "C5add9"),
        (harmony("C", "major", degree(5, -1, "alter")), "C(b5)"),
        (harmony("A", "min"), "Am"),
        (harmony("H", "dominant"), "B7"),
        (harmony("G", "other").replace("<kind>", '<kind text="7alt">'), "G7alt"),
        (IN_B_FLAT + harmony("C", "dominant", tags(bass=tags(bass_step="E"))), "Bb7/D"),
    ],
)
def test_chord_symbols(written, text):
    assert marks([written + C, D]).chord_symbols == ((0, text),)
    assert text == "N.C." or parse_chord(text).text == text


def test_chord_symbols_keep_their_offsets_and_come_back_with_a_repeat():
    bars = [harmony("C") + C, FORWARD + harmony("G", extra="<offset>1</offset>") + D + BACK]
    assert marks(bars, bars).chord_symbols == ((0, "C"), (3200, "G"), (4800, "C"), (5600, "G"))


def test_a_chord_symbol_that_cannot_be_named_is_a_warning():
    contents = musicxml.read(score(["<harmony><function>V</function><kind>major</kind></harmony>" + C, D]))
    assert "chord symbols" in contents.warnings[0]


@pytest.mark.parametrize(
    ("bars", "lines"),
    [
        ([sung("a", "x"), sung("b", "y") + BACK], {1: "abxy"}),
        ([sung("a", "x"), sung("b") + BACK], {1: "abxb"}),
        ([sung("", "w"), sung("a", "x") + BACK], {1: "awx"}),
        ([sung("a", "x"), ending(1, sung("b") + BACK), ending(2, sung("", "y"))], {1: "abxy"}),
        ([sung("a"), sung("b") + BACK], {1: "abab"}),
        ([sung("a", "x"), sung("b", "y")], {1: "ab", 2: "xy"}),
        ([sung("a", "p", "x"), sung("b", "q", "y") + BACK], {1: "abab", 2: "pqpq", 3: "xyxy"}),
    ],
)
def test_each_turn_has_its_verse_where_they_match(bars, lines):
    found = {}
    for lyric in marks(bars).lyrics:
        found[lyric.verse] = found.get(lyric.verse, "") + lyric.text
    assert found == lines


def test_syllables_keep_their_place_in_the_word_and_their_final_track():
    elided = "<syllabic>end</syllabic><text>na</text><elision/><syllabic>begin</syllabic><text>a</text>"
    bars = [
        note("C", lyric=tags(syllabic="begin", text="u")),
        note("D", 3, f'<lyric number="part1verse2">{elided}</lyric>'),
    ]
    assert marks([sung("alone"), rest()], bars).lyrics == ((0, 0, "u", "begin", 1), (2400, 0, "na‿a", "middle", 2))


def test_rehearsal_marks_are_passed_each_time():
    bars = [C, FORWARD + direction(tags(rehearsal="A")) + D + BACK]
    assert marks(bars, bars).markers == ((2400, "A"), (4800, "A"))


def test_spellings_are_at_concert_pitch_for_the_notes_that_stay():
    bars = [note("G", alter=-1) + backup() + note("F", 1, alter=1), IN_B_FLAT + note("F", alter=1), note("C", alter=-1)]
    assert marks([C, rest(), rest()], bars).spellings == ((0, 0, 66, "G"), (0, 2400, 64, "E"), (0, 4800, 57, "B"))


def test_bends_and_quarter_tones():
    def bent(*bends, tie=""):
        return note("C", 3, tie, notations=tags(technical="".join(tags(bend=tags(bend_alter=n) + e) for n, e in bends)))

    bars = [
        bent((2, ""), (-2, "<release/>")),
        bent((1, "<pre-bend/>"), tie=START),
        bent((-1, '<release offset="1"/>'), tie=STOP),
        note("D", alter=-0.5),
    ]
    found = [bend[1:] for bend in marks(bars).bends]
    assert found == [(0, 60, 800, 2), (0, 60, 1600, 0), (2400, 60, 0, 1), (2400, 60, 3200, 0), (7200, 62, 0, -0.5)]


def test_both_staves_of_an_instrument_keep_its_name_and_program():
    entry = tags(part_name=" Grand\n Piano ") + f'<midi-instrument id="I">{tags(midi_program=2)}</midi-instrument>'
    found = marks([F + backup() + note("C", staff=2)] * 2, entry=entry)
    assert [part[2:] for part in found.parts] == [("Grand Piano", 1)] * 2


def test_a_chord_symbol_that_cannot_be_read_ends_the_chord_before_it():
    contents = musicxml.read(score([harmony("C") + C, harmony("G", "Tristan") + D]))
    assert [chord.text for chord in contents.music[0].arrangement.chord_symbols] == ["C", "N.C."]
    assert "ends the chord before it: 1" in contents.warnings[0]


@pytest.mark.parametrize(
    ("first_bar", "tempos"),
    [(C, ((0, 1_000_000),)), (rest() + C, ((0, 1_000_000),)), (C + C, ((4800, 1_000_000),))],
)
def test_an_upbeat_takes_the_tempo_of_the_first_full_bar(first_bar, tempos):
    assert marks([metre(2) + first_bar, sound(tempo=60) + D + D]).tempos == tempos


@pytest.mark.parametrize(
    ("sound_id", "program"),
    [
        ("wind.flutes.flute", 73),
        ("wind.flutes.flute.piccolo", 72),
        ("wind.reed.clarinet.bflat", 71),
        ("wind.reed.saxophone.tenor", 66),
        ("brass.french-horn", 60),
        ("brass.cornet", 56),
        ("strings.contrabass", 43),
        ("pluck.bass.electric", 33),
        ("voice.bass", 52),
        ("keyboard.piano.grand", 0),
    ],
)
def test_a_standard_sound_stands_in_for_a_missing_program(sound_id, program):
    entry = tags(score_instrument=tags(instrument_sound=sound_id))
    assert piece(score([C, D], entry=entry)).arrangement.parts[0].program == program
    stated = entry + tags(midi_instrument=tags(midi_program=20))
    assert piece(score([C, D], entry=stated)).arrangement.parts[0].program == 19
