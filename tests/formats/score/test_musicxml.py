import gc
import io
import zipfile
from xml.etree import ElementTree

import pytest
from midi_bytes import mutations, notes
from score_bytes import BACK, C, D, metre, note, read, score

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.formats import midi_bytes
from data_pipeline.formats.midi import reader as midi
from data_pipeline.formats.musicxml import reader as musicxml
from data_pipeline.formats.musicxml.container import parse_score
from data_pipeline.formats.musicxml.signs import playing_order
from data_pipeline.music.timing import bar_starts


def zipped(method=zipfile.ZIP_DEFLATED, **members):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return output.getvalue()


def test_ties_join_single_notes_of_a_chord():
    start, stop, chord = '<tie type="start"/>', '<tie type="stop"/>', note("E", extra="<chord/>")
    bars = [note("C", extra=start) + chord, note("C", extra=stop + start) + chord, note("C", extra=stop)]
    assert read(score(bars)) == [(0, 60, 0, 7200), (0, 64, 0, 2400), (0, 64, 2400, 4800)]


def test_transposing_instruments_sound_as_the_score_says():
    shift = "<attributes><transpose><chromatic>-2</chromatic><octave-change>-1</octave-change></transpose></attributes>"
    assert read(score([C, shift + C, D])) == [(0, 46, 2400, 4800), (0, 48, 4800, 7200), (0, 60, 0, 2400)]


def test_upbeats_triplets_staves_and_silent_notes():
    def both(upper, lower, duration):
        back = f"<backup><duration>{duration}</duration></backup>"
        return note(upper, duration, "<staff>1</staff>") + back + note(lower, duration, "<staff>2</staff>")

    grace = "<note><grace/><pitch><step>A</step><octave>4</octave></pitch><type>eighth</type><staff>1</staff></note>"
    harmony = "<harmony><root><root-step>B</root-step></root><kind>major</kind></harmony>"
    first = "<attributes><staves>2</staves></attributes>" + both("G", "C", 1)
    contents = musicxml.read(score([first, harmony + grace + note("B", 1, "<cue/>") + both("F", "D", 2)]))
    assert notes(contents.music[0]) == [(0, 65, 1600, 3200), (0, 67, 0, 800), (1, 60, 0, 800), (1, 62, 1600, 3200)]
    assert contents.dropped == {"zero_length": 1}
    assert "cue notes" in contents.warnings[0]


def test_the_arrangement_reaches_a_midi_file():
    entry = '<part-name>Oboe</part-name><midi-instrument id="I"><midi-program>69</midi-program>'
    entry += "<midi-unpitched>43</midi-unpitched></midi-instrument>"
    drum = "<note><unpitched/><duration>3</duration></note>"
    loud = '<direction><direction-type><dynamics><ff/></dynamics></direction-type><sound tempo="60"/></direction>'
    contents = musicxml.read(score([drum, drum], [C, loud + D], entry=entry))
    (piece,) = midi.read(midi_bytes(contents.music[0])).music
    assert contents.dropped == {"percussion": 2}
    assert notes(piece, ("track", "pitch", "velocity")) == [(0, 60, 80), (0, 62, 110)]
    assert piece.arrangement.parts[0][2:] == ("Oboe", 68)
    assert (piece.arrangement.tempos, piece.arrangement.time_signatures) == (((2400, 10**6),), ((0, 1, 4),))
    assert [hit[:2] for hit in piece.hits] == [(0, 42), (2400, 42)]


def test_every_container_gives_the_same_notes():
    plain = score([C, D])
    container = '<container><rootfiles><rootfile full-path="b.xml"/></rootfiles></container>'
    timewise = "".join(f'<measure><part id="P">{bar}</part></measure>' for bar in (metre(1) + C, D))
    for data in (
        plain.decode().encode("utf-16"),
        b'\n<?xml version="1.0" encoding="Shift_JIS"?>' + plain.decode().encode("shift_jis"),
        zipped(**{"a.musicxml": plain}),
        zipped(**{"META-INF/container.xml": container, "a.xml": "<other/>", "b.xml": plain}),
        plain.replace(b"<score-partwise>", b'<score-partwise xmlns="urn:example">'),
        f"<score-timewise>{timewise}</score-timewise>".encode(),
    ):
        assert read(data) == [(0, 60, 0, 2400), (0, 62, 2400, 4800)]


def test_refusals(monkeypatch):
    monkeypatch.setattr(limits, "SCORE_BYTES", limits.SCORE_BYTES._replace(most=5000))
    for data, cause in (
        (b"<html></html>", "not a MusicXML score"),
        (score([C, D])[:-9], "line 1"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]>' + score([C, D]), "entities"),
        (zipped(**{"a.xml": " " * 6000}), "limit of 5,000"),
        (b'<!DOCTYPE a [<!ATTLIST note b CDATA "c">]>' + score([C, D]), "attributes"),
        (zipped(zipfile.ZIP_BZIP2, **{"a.xml": score([C, D])}), "not compressed in the way"),
        (zipped(**{"a.txt": ""}), "no MusicXML"),
        (score([C, D + BACK.replace("/>", ' times="999999999"/>')]), "Check its repeats"),
        (score([C, note("H")]), "in bar 2 of Clarinet in B♭, <step> cannot be 'H'"),
        (score([C, note("D", "nan")]), "<duration> cannot be 'nan'"),
        (score([C, note("D", -3)]), "<duration> cannot be '-3'"),
        (score([C, note("D", "")]), "neither <duration> nor <type>"),
        (score([C, note("D", 10**12)]), "ticks in a piece"),
        (score([metre(1, divisions=0) + C, D]), "<divisions> cannot be '0'"),
        (score([C, "<note><duration>3</duration></note>"]), "no <pitch>"),
    ):
        with pytest.raises(DataError, match=cause):
            musicxml.read(data)


def test_mutations_end_in_notes_or_our_error():
    refused = 0
    for data in (*mutations(score([C + BACK, D]), 150), *mutations(zipped(**{"a.xml": score([C, D])}), 150)):
        try:
            musicxml.read(data)
        except DataError:
            refused += 1
    assert 0 < refused < 300


@pytest.mark.parametrize("name", ["bwv66.6.mxl", "bwv101.7.mxl", "bwv103.6.mxl"])
def test_agrees_with_music21s_own_expansion(name):
    from music21 import corpus

    expected = [
        (track, item.pitch.midi, round(item.offset * 2400), round((item.offset + item.quarterLength) * 2400))
        for track, part in enumerate(corpus.parse(f"bach/{name}", forceSource=True).expandRepeats().stripTies().parts)
        for item in part.flatten().notes
    ]
    assert read(corpus.getWork(f"bach/{name}").read_bytes()) == sorted(expected)


@pytest.mark.parametrize(
    ("quarters", "barlines"),
    [
        ([1, 4, 4, 3], [0, 1, 5, 9]),
        ([1, 4, 3, 1, 4], [0, 1, 5, 9]),
        ([4, 2, 4, 4], [0, 4, 6, 10]),
        ([4, 5, 4, 4], [0, 4, 9, 13]),
        ([1, 3, 4], [0, 1, 4]),
        ([4, 4, 4], [0, 4, 8]),
    ],
    ids=["upbeat", "a bar cut in two", "a short bar", "a long bar", "an upbeat before a short bar", "plain"],
)
def test_barlines_stay_where_the_score_has_them(quarters, barlines):
    data = score([C * count for count in quarters]).replace(b"<beats>1", b"<beats>4")
    for piece in (musicxml.read(data).music[0], midi.read(midi_bytes(musicxml.read(data).music[0])).music[0]):
        assert (bar_starts(piece.arrangement, piece.end.max()) / 2400).tolist() == barlines


@pytest.mark.parametrize(("marks", "velocities"), [({1: "pp"}, [35, 35]), ({1: "f", 2: "p"}, [95, 50])])
def test_dynamics_hold_for_both_hands_unless_each_has_its_own(marks, velocities):
    mark = "<direction><direction-type><dynamics><%s/></dynamics></direction-type><staff>%d</staff></direction>"
    hands = (
        note("G", 3, "<staff>1</staff>") + "<backup><duration>3</duration></backup>" + note("C", 3, "<staff>2</staff>")
    )
    first = "<attributes><staves>2</staves></attributes>" + "".join(
        mark % (name, staff) for staff, name in marks.items()
    )
    piece = musicxml.read(score([first + hands, hands])).music[0]
    assert [set(piece.velocity[piece.track == track]) for track in (0, 1)] == [{value} for value in velocities]


def test_a_stated_tempo_outranks_a_vague_mark():
    mark = "<metronome><beat-unit>quarter</beat-unit><per-minute>c. 60</per-minute></metronome>"
    direction = f'<direction><direction-type>{mark}</direction-type><sound tempo="60"/></direction>'
    assert musicxml.read(score([direction + C, D])).music[0].arrangement.tempos == ((0, 1_000_000),)


def test_reading_leaves_the_tree_and_the_collector_as_they_were():
    root = parse_score(score([C + BACK, D]))
    before = ElementTree.tostring(root)
    assert notes(musicxml.read_score(root).music[0]) == read(before)
    assert ElementTree.tostring(root) == before
    with pytest.raises(DataError):
        musicxml.read(b"<html/>")
    assert gc.isenabled()


def test_op_132_plays_every_bar_and_its_da_capo_stays_in_the_second_movement():
    from music21 import corpus

    order = playing_order(parse_score(corpus.getWork("beethoven/opus132.mxl").read_bytes()).findall("part"))
    assert set(order) == set(range(1124))
    assert (order.count(263), order[order.index(509) + 1]) == (1, 264)


def test_the_shared_cases_give_their_expected_notes(data_dir):
    table = data_dir.parent / "score-cases" / "expected.tsv"
    if not table.is_file():
        pytest.skip("needs a score-cases folder beside WALDER_DATA_DIR")
    cases = [line.split("\t") for line in table.read_text("utf-8").splitlines()[1:]]
    assert cases
    for name, listed in cases:
        music = musicxml.read((table.parent / name).read_bytes()).music
        found = [value for piece in music for row in notes(piece, ("pitch", "start", "end")) for value in row]
        expected = sorted(tuple(map(int, row.split(":"))) for row in listed.split())
        assert [row[0] for row in expected] == found[::3], name
        assert found == pytest.approx([value for row in expected for value in row], abs=2), name
