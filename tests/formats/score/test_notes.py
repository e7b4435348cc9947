"""Which notes sound, when, and at what pitch."""

import itertools
import math

import pytest
from score_bytes import (
    BACK,
    CHORD,
    START,
    STOP,
    C,
    D,
    E,
    G,
    attributes,
    backup,
    direction,
    ending,
    forward,
    heard,
    metre,
    note,
    piece,
    read,
    rest,
    score,
    tags,
)

from data_pipeline.formats.musicxml import reader as musicxml

CUE = "<cue/>"


def style(sign, kind, content="", staff=""):
    return attributes(f'<measure-style number="{staff}"><{sign} type="{kind}">{content}</{sign}></measure-style>')


def transposed(semitones, staff="", extra=""):
    return attributes(f'<transpose number="{staff}">{tags(chromatic=semitones)}{extra}</transpose>')


@pytest.mark.parametrize(
    "tail", [forward(6), note("G", 6, CUE), rest(3) + note("G", 3, CUE) + note("B", 3, CUE + CHORD)]
)
def test_a_bar_that_ends_in_silence_keeps_its_length(tail):
    assert heard(score([metre(3) + C + tail, forward(3) + tail, D])) == [(0, 60, 1), (6, 62, 7)]


def test_empty_bars_and_whole_bar_rests():
    assert heard(score([metre(2) + C + C, "", D])) == [(0, 60, 1), (1, 60, 2), (4, 62, 5)]
    for resting in (rest(12, whole=True), rest(12), forward(12), ""):
        assert heard(score([metre(4) + C, D], [metre(4) + resting, resting])) == [(0, 60, 1), (1, 62, 2)]


def test_a_part_in_a_metre_of_its_own_fills_the_bar():
    found = read(score([metre(2) + C + D], [metre(3) + E * 3]))
    assert found[:2] == [(0, 60, 0, 3600), (0, 62, 3600, 7200)]


def test_a_tie_holds_over_the_gap_in_a_short_part():
    found = read(score([metre(3) + D + note("C", 3, START), note("C", 3, STOP)], [metre(3) + E * 3, E]))
    assert found[:2] == [(0, 60, 2400, 9600), (0, 62, 0, 2400)]


@pytest.mark.parametrize(("gaps", "start"), [(1, 2), (3, 1)])
def test_an_upbeat_keeps_its_gaps_unless_they_pad_it_to_a_whole_bar(gaps, start):
    data = score([metre(4) + C + forward() * gaps, D]).replace(b'number="1"', b'number="0" implicit="yes"')
    assert heard(data)[1] == (start, 62, start + 1)


def test_a_second_voice_may_stop_short_beneath_a_rest():
    assert heard(score([metre(4) + rest(12, whole=True) + backup(12) + note("C", voice=2), D]))[1] == (4, 62, 5)


def test_musescore_4_times_rests_and_backups_by_the_metre_of_the_score():
    head = tags(identification=tags(encoding=tags(software="MuseScore 4.5.2")))
    local = metre(3) + rest(2, type="quarter") + C + D + backup(6) + note("G", 9, voice=2)
    found = read(score([metre(2) + E + E], [local], head=head))
    assert found[2:] == [(1, 60, 2400, 4800), (1, 62, 4800, 7200), (1, 67, 0, 7200)]


def test_rests_lengthen_a_bar_only_if_all_parts_agree():
    assert heard(score([C + rest(), D], [E, rest()]))[-1] == (1, 62, 2)
    assert heard(score([C + rest(), D], [E + rest(), G]))[-1] == (2, 67, 3)


def test_padding_past_the_barline_is_no_music():
    assert heard(score([metre(1, divisions=672) + note("C", 672) + rest(59), note("D", 672)]))[1] == (1, 62, 2)


@pytest.mark.parametrize(
    ("software", "sounds"),
    [("MuseScore 2.3.0", True), ("MuseScore 1.3", True), ("MuseScore 3.6.2", False), ("Finale 2011", False)],
)
def test_small_notes_sound_where_the_exporter_calls_them_cues(software, sounds):
    head = tags(identification=tags(encoding=tags(software=software)))
    contents = musicxml.read(score([C, note("D", 3, CUE), E], head=head))
    assert contents.notes == 2 + sounds
    assert contents.warnings == (() if sounds else ("cue notes, which do not sound: 1",))


@pytest.mark.parametrize(
    "bars",
    [
        [note("B", notehead="slash"), D],
        [style("slash", "start") + G, style("slash", "stop") + D],
        [G.replace("<note>", '<note dynamics="0.00">'), D],
        ["<note><unpitched/><duration>3</duration><notehead>slash</notehead></note>", D],
    ],
)
def test_a_placeholder_takes_its_time_and_is_counted(bars):
    assert heard(score([C, *bars])) == [(0, 60, 1), (2, 62, 3)]
    assert musicxml.read(score([C, *bars])).dropped == {"placeholder": 1}


def test_slashes_spare_other_staves_and_excepted_voices():
    signs = style("slash", "start", tags(except_voice=2), staff=1)
    bar = backup().join([note("B", voice=1), note("E", voice=2), note("C", voice=5, staff=2)])
    assert {pitch for _, pitch, _ in heard(score([signs + bar, bar]))} == {60, 64}


def test_invisible_notes_sound_and_an_ossia_does_not():
    ossia = attributes('<staff-details number="2"><staff-type>ossia</staff-type></staff-details>')
    data = score([ossia + C + backup() + note("G", staff=2), D.replace("<note>", '<note print-object="no">')])
    assert (heard(data), musicxml.read(data).dropped) == ([(0, 60, 1), (1, 62, 2)], {"ossia": 1})


def test_a_note_for_one_time_only():
    data = score([C, D.replace("<note>", '<note time-only="2">') + BACK])
    assert (heard(data), musicxml.read(data).dropped) == ([(0, 60, 1), (2, 60, 3), (3, 62, 4)], {"other_pass": 1})


@pytest.mark.parametrize(
    ("bars", "pitches"),
    [
        (
            [C, style("measure-repeat", "start", 1) + rest(), rest(), style("measure-repeat", "stop") + rest(), G],
            "CCC G",
        ),
        ([C, D, style("measure-repeat", "start", 2) + rest(), forward(), style("measure-repeat", "stop") + G], "CDCDG"),
        ([C, style("measure-repeat", "start", 1) + C, style("measure-repeat", "stop") + G], "CCG"),
        ([C, style("measure-repeat", "start", 1) + rest(), G, rest(), D], "CCG D"),
        ([metre(3) + C + style("beat-repeat", "start") + rest(6), rest() + style("beat-repeat", "stop") + G], "CCCCG"),
        ([metre(2) + C + D, style("beat-repeat", "start") + rest() + G], "CDDG"),
    ],
)
def test_a_repeat_sign_plays_its_bar_or_beat_once(bars, pitches):
    expected = [(i, 60 + "C D EF G".index(step), i + 1) for i, step in enumerate(pitches) if step != " "]
    assert (heard(score(bars)), musicxml.read(score(bars)).dropped) == (expected, {})


def test_a_bar_repeat_for_one_staff():
    bars = [C + backup() + note("E", staff=2), style("measure-repeat", "start", 1, staff=2) + D]
    assert read(score(bars)) == [(0, 60, 0, 2400), (0, 62, 2400, 4800), (1, 64, 0, 2400), (1, 64, 2400, 4800)]


@pytest.mark.parametrize(
    "sign",
    [
        '<clef number="2"><sign>TAB</sign></clef>',
        f'<staff-details number="2">{tags(staff_type="alternate")}</staff-details>',
    ],
)
def test_a_tablature_beside_its_notation_gives_each_note_once(sign):
    bars = [attributes(sign) + C + backup() + note("C", staff=2), D + backup() + note("D", staff=2)]
    contents = musicxml.read(score(bars))
    assert (contents.notes, contents.dropped, len(contents.music[0].arrangement.parts)) == (2, {"tablature": 2}, 1)


def test_a_tablature_in_a_part_of_its_own_sounds_unless_it_doubles():
    tablature = [attributes(clef=tags(sign="TAB")) + C, D]
    assert [musicxml.read(score(*others, tablature)).notes for others in ([], [[C, D]], [[C, E]])] == [2, 2, 4]


@pytest.mark.parametrize("mends", ["by a move", "by the last note", "not", "in the backup"])
@pytest.mark.parametrize("rounding", [math.floor, math.ceil])
@pytest.mark.parametrize(("count", "divisions"), [(7, 480), (5, 256), (6, 256), (11, 480), (13, 1024)])
def test_rounded_tuplets_have_exact_times(count, divisions, rounding, mends):
    durations = [rounding(divisions / count)] * count
    excess = sum(durations) - divisions
    durations[-1] -= excess * (mends == "by the last note")
    tuplet = tags(actual_notes=count, normal_notes=4)
    bar = "".join(note("B", duration, type="16th", time_modification=tuplet) for duration in durations)
    bar += (backup(excess) if excess > 0 else forward(-excess)) * (mends == "by a move") + note("B", divisions)
    bar += backup(2 * divisions + excess * (mends == "in the backup")) + note("C", divisions, voice=2) * 2
    times = [math.floor(2400 * step / count + 0.5) for step in range(count + 1)] + [4800]
    expected = [(0, 60, 0, 2400), (0, 60, 2400, 4800), (0, 62, 4800, 9600)]
    expected += [(0, 71, start, end) for start, end in itertools.pairwise(times)]
    assert read(score([metre(2, divisions=divisions) + bar, note("D", 2 * divisions)])) == expected


def test_a_tuplet_that_begins_with_a_gap():
    notes = note("C", 69, type="16th", time_modification=tags(actual_notes=7, normal_notes=4)) * 6
    found = read(score([metre(1, divisions=480) + forward(69) + notes, note("D", 480)]))
    assert [row[2] for row in found] == [343, 686, 1029, 1371, 1714, 2057, 2400]


def test_divisions_that_fit_no_note_value_and_tuplets_that_are_not_marked():
    dotted = note("C", 25, type="quarter", dot="")
    assert heard(score([metre(3, divisions=17) + dotted * 2])) == [(0, 60, 1.5), (1.5, 60, 3)]
    assert read(score([metre(1, divisions=5) + note("C", 1, type="16th") * 5]))[1] == (0, 60, 480, 960)


def test_a_transposition_holds_from_its_time_in_every_voice():
    bar = metre(2) + transposed(-2) + D + transposed(-3) + D + backup(6) + note("G", voice=2) * 2
    assert heard(score([bar])) == [(0, 60, 1), (0, 65, 1), (1, 59, 2), (1, 64, 2)]


def test_a_transposition_for_one_staff_lasts_until_one_for_all():
    both = C + backup() + note("C", staff=2)
    found = read(score([transposed(-12, staff=2) + both, both, transposed(2) + both]))
    assert [row[:2] for row in found] == [(0, 60), (0, 60), (0, 62), (1, 48), (1, 48), (1, 62)]


def test_a_doubled_part_sounds_in_octaves():
    assert heard(score([transposed(0, extra="<double/>") + C])) == [(0, 48, 1), (0, 60, 1)]


def test_a_tie_crosses_staves_and_its_note_stays_where_it_began():
    bars = [E + note("C", 3, START + CHORD), G + backup() + note("C", 3, STOP, voice=5, staff=2)]
    assert read(score(bars)) == [(0, 60, 0, 4800), (0, 64, 0, 2400), (0, 67, 2400, 4800)]


@pytest.mark.parametrize(
    ("first", "second", "times"),
    [(STOP, "", [(0, 2), (2, 3), (3, 4)]), ("", STOP, [(0, 1), (1, 2), (2, 4)]), (STOP, STOP, [(0, 2), (2, 4)])],
)
def test_a_tie_goes_only_into_the_endings_that_take_it(first, second, times):
    bars = [note("C", 3, START), ending(1, note("C", 3, first) + BACK), ending(2, note("C", 3, second))]
    assert [(start, end) for start, _, end in heard(score(bars))] == times


def test_a_tie_is_not_joined_across_a_repeat_or_a_rest():
    assert len(heard(score([C, note("C", 3, START) + BACK, note("C", 3, STOP)]))) == 4
    assert len(heard(score([note("C", 3, START), rest(), note("C", 3, STOP)]))) == 2


def test_ties_that_are_only_printed_or_never_stopped():
    printed = note("C", notations='<tied type="start"/>') + note("C", notations='<tied type="stop"/>')
    assert heard(score([metre(2) + printed, note("D", 3, START) + D])) == [(0, 60, 2), (2, 62, 4)]


@pytest.mark.parametrize("short_first", [True, False])
def test_of_two_voices_in_unison_the_longer_note_stays(short_first):
    voices = [note("G", voice=1) + note("A", voice=1), note("G", 6, voice=2)]
    data = score([metre(2) + backup(6).join(voices if short_first else voices[::-1])])
    assert (heard(data), musicxml.read(data).dropped) == ([(0, 67, 2), (1, 69, 2)], {"overlap": 1})


@pytest.mark.parametrize("between", ["", direction("<dynamics><p/></dynamics>"), attributes(), "<harmony/>"])
@pytest.mark.parametrize("other", [3, 6, 9])
def test_each_note_of_a_chord_has_its_length_and_the_first_moves_the_time(between, other):
    bar = metre(3) + note("E", 6) + between + note("G", other, CHORD) + D
    assert heard(score([bar])) == [(0, 64, 2), (0, 67, other / 3), (2, 62, 3)]


def test_a_pitched_part_on_the_drum_channel_is_percussion():
    drums = f'<midi-instrument id="I">{tags(midi_channel=10)}</midi-instrument>'
    data = score([note("C", octave=2), note("D", octave=2)], [C, D], entry=[drums, ""])
    assert (musicxml.read(data).dropped, read(data)) == ({"percussion": 2}, [(0, 60, 0, 2400), (0, 62, 2400, 4800)])
    assert [hit.key for hit in piece(data).hits] == [36, 38]


def test_ornaments_are_played_plainly_and_warned_of():
    trill = '<notations><ornaments><trill-mark/><wavy-line type="start"/></ornaments></notations>'
    contents = musicxml.read(score([C, note("D", 3, trill), E]))
    assert (contents.notes, contents.warnings) == (3, ("ornaments and tremolos, which are played as plain notes: 1",))
