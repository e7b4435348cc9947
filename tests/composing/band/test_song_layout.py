"""A song's intro, choruses, ending and loop, before any player has heard it."""

import dataclasses
import wave
from xml.etree import ElementTree

import mido
import numpy as np
import pytest
from helpers import Q

from data_pipeline import Piece, WalderError, Wishes, chart_piece, read_piece, write_abc, write_midi, write_musicxml
from data_pipeline.music.loops import with_loop
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.pieces import Event, Hit, with_hits
from data_pipeline.render.audio import write_wav
from data_pipeline.requests.chord_charts import key_of_chart, progression_of
from data_pipeline.requests.song_sections import sections_of
from data_pipeline.requests.typed_charts import chart_labels, parse_chart
from walder_jax.composing.band.layout import lay_out
from walder_jax.composing.band.lead_sheet import (
    as_a_lead_sheet,
    check_band,
    describe_a_lone_bass,
    other_parts,
    players_for,
)
from walder_jax.composing.guide_line import keys_to_accompany, with_guide_line

BAR = 4 * Q
BLUES = "C7|F7|C7|C7|F7|F7|C7|C7|G7|F7|C7|G7"
SONG = """X:1
T:Harbour
M:4/4
L:1/4
Q:"Easy" 1/4=100
K:G
D|"^Verse""G"(G2 B2)|"D"A3 D|[Q:1/4=120]"^Chorus""C"e2 "D7"d2|"G"HG3|]
w:a b c d e f g h
w:i j k l
"""


def abc(music, key="C"):
    return read_piece(f"X:1\nM:4/4\nL:1/4\nK:{key}\n{music}\n".encode())


def laid(piece, **fields):
    wishes = Wishes(groove="pop", **fields)
    sheet = as_a_lead_sheet(piece, wishes)
    return lay_out(sheet, sections_of(sheet, wishes.form), wishes)


def chords(piece):
    """The chord on each downbeat."""
    symbols = piece.arrangement.chord_symbols
    return " ".join([text for at, text in symbols if at <= tick][-1] for tick in range(0, symbols[-1].tick + 1, BAR))


def notes(piece):
    return sorted(zip((piece.start / Q).tolist(), (piece.end / Q).tolist(), piece.pitch.tolist(), strict=True))


def energies(layout):
    return " ".join(f"{section.name}={section.energy}" for section in layout.sections)


def test_choruses_repeat_the_form_with_its_words_chords_tempos_and_marks():
    source = read_piece(SONG.encode())
    piece, origins, sections, *_ = laid(source, choruses=3)
    assert notes(piece) == [(a + 16 * n, b + 16 * n, pitch) for n in range(3) for a, b, pitch in notes(source)]
    assert np.array_equal(piece.pitch, source.pitch[origins])
    arrangement = piece.arrangement
    assert "".join(lyric.text for lyric in arrangement.lyrics) == "abcdefgh" + "ijklefgh" + "abcdefgh"
    assert [text for _, text in arrangement.chord_symbols] == ["G", "D", "C", "D7", "G"] * 3
    assert [round(60e6 / tempo) for _, tempo in arrangement.tempos] == [100, 120] * 3
    assert arrangement.markers == tuple((Q + 2 * n * BAR, ("Verse", "Chorus")[n % 2]) for n in range(6))
    assert [tick // BAR for (tick,) in arrangement.fermatas] == [11]
    assert [(each.chorus, each.energy) for each in sections] == [(0, 1), (0, 3), (1, 2), (1, 3), (2, 2), (2, 3)]


def test_an_upbeat_cuts_short_a_last_note_and_gives_way_to_a_full_last_bar():
    assert notes(laid(abc('G|"C"c4|c4|]'), choruses=2).piece)[2:4] == [(5, 8, 72), (8, 9, 67)]
    assert [start for start, *_ in notes(laid(abc('G|"C"c4|edcB|]'), choruses=2).piece)][5:7] == [8, 9]


def test_a_marked_intro_and_outro_are_played_once():
    layout = laid(chart_piece("Intro: F | G Verse: C | Am Outro: Dm | C"), choruses=2)
    assert chords(layout.piece) == "F G C Am C Am Dm C N.C."
    assert [section.name for section in layout.sections] == ["Intro", "Verse 1", "Verse 2", "Outro"]


@pytest.mark.parametrize(
    ("chart", "intro", "last"),
    [
        (BLUES, "G7 F7 C7 G7", "C7"),
        ("C|G|Am|F", "C G Am G", "C"),
        ("Am|F|C|G", "Am F C G", "Am"),
        ("F6|Gm7|Am7|C7|F6", "F6 Gm7 Am7 C7", None),
        ("Dm7|G7|Cmaj7|A7", "Dm7 G7 Cmaj7 A7", "Cmaj7"),
        ("Cm7|F7|Bbmaj7|Ebmaj7|Am7b5|D7|Gm|G7", "Am7b5 D7 Gm G7", "Gm"),
    ],
)
def test_an_intro_leads_in_and_a_turnaround_gets_its_tonic(chart, intro, last):
    expected = [intro, *chart.split("|"), *([last] if last else []), "N.C."]
    layout = laid(chart_piece(chart), intro_bars=4)
    assert chords(layout.piece) == " ".join(expected)
    assert layout.sections[-1].end == layout.piece.arrangement.chord_symbols[-1].tick


def test_a_blues_stays_in_its_key_after_an_intro_that_opens_on_the_dominant():
    guided = with_guide_line(laid(chart_piece(BLUES), intro_bars=4).piece, Wishes(add_parts="piano"))
    keys = keys_to_accompany(guided, progression_of(guided.arrangement.chord_symbols), None)
    assert [key.name for key in keys] == ["C major"]


def test_the_last_chord_of_an_intro_does_not_rub_the_upbeat():
    piece = laid(abc('c|"C"e4|"G"d4|"C"c3|]'), intro_bars=1).piece
    assert piece.arrangement.chord_symbols[0] == (0, "Gsus4")
    assert notes(piece)[:2] == [(3, 4, 72), (4, 8, 76)]


def test_a_loop_has_its_upbeat_at_the_end_and_then_the_chords_of_bar_one():
    piece, _, sections, (again,), _ = laid(read_piece(SONG.encode()), loop=True)
    assert (notes(piece)[0], notes(piece)[-2]) == ((0, 2, 67), (15, 16, 62))
    assert chords(piece) == "G D C G G"
    assert (sections[-1].end, again.start, again.end) == (4 * BAR, 4 * BAR, 5 * BAR)
    assert not piece.arrangement.fermatas


def test_later_passes_lift_and_levels_in_order_hold_in_every_chorus():
    assert energies(laid(chart_piece(BLUES), choruses=3)) == "A1=1 A2=2 A3=3"
    assert energies(laid(chart_piece(BLUES), choruses=3, energy="3,1,2")) == "A1=3 A2=1 A3=2"
    two = chart_piece("A: C|G| B: F|C")
    assert energies(laid(two, choruses=2, intro_bars=1, energy="3,1 Intro=1")) == "Intro=1 A1=3 B1=1 A2=3 B2=1"


def test_the_sections_can_be_read_from_the_saved_file(tmp_path):
    layout = laid(abc('"C"CDEF|GABc|' * 4), form="A2", choruses=3)
    write_midi(layout.piece, tmp_path / "song.mid")
    assert [each[:3] for each in sections_of(read_piece(tmp_path / "song.mid"))] == [s[:3] for s in layout.sections]
    cues = [message.text for message in mido.MidiFile(tmp_path / "song.mid") if message.type == "cue_marker"]
    assert cues == [f"Energy {section.energy}" for section in layout.sections]


def test_a_chorus_starts_with_the_controllers_and_drums_that_the_first_had():
    piece = with_hits(Piece.from_notes(60, [0, BAR], [BAR, 2 * BAR]), [Hit(0, 36), Hit(BAR, 38)])
    volumes = Event(0, 0, b"\xb0\x07\x64"), Event(0, BAR, b"\xb0\x07\x10")
    piece = dataclasses.replace(piece, arrangement=dataclasses.replace(piece.arrangement, events=volumes))
    twice = laid(piece, choruses=2).piece
    levels = [(tick // BAR, data[2]) for _, tick, data in twice.arrangement.events if data[0] == 0xB0]
    assert levels == [(0, 100), (1, 16), (2, 100), (3, 16)]
    assert [(hit.tick // BAR, hit.key) for hit in twice.hits] == [(0, 36), (1, 38), (2, 36), (3, 38)]


@pytest.mark.parametrize("fields", [{"intro_bars": 2, "choruses": 2}, {"choruses": 2}, {"intro_bars": 1}], ids=str)
@pytest.mark.parametrize("text", [SONG, SONG.replace("\nD|", "\n|:D|").replace("|]", ":|")], ids=["plain", "repeated"])
def test_the_users_own_score_comes_back_with_its_slurs_and_words(tmp_path, fields, text):
    piece = laid(read_piece(text.encode()), **fields).piece
    write_musicxml(piece, tmp_path / "song.musicxml", notify=pytest.fail)
    again, root = read_piece(tmp_path / "song.musicxml"), ElementTree.parse(tmp_path / "song.musicxml")
    assert notes(again) == notes(piece)
    assert again.arrangement.chord_symbols == piece.arrangement.chord_symbols
    assert again.arrangement.markers == piece.arrangement.markers
    assert [lyric[:3] for lyric in again.arrangement.lyrics] == [lyric[:3] for lyric in piece.arrangement.lyrics]
    assert len(root.findall(".//slur[@type='start']")) == np.count_nonzero(piece.pitch == 71)
    assert len(root.findall(".//fermata")) == len(piece.arrangement.fermatas)
    assert "Easy" in [words.text for words in root.findall("part/measure[1]//words")]


def test_words_that_name_a_section_are_markers_and_stay_words(tmp_path):
    piece = abc('P:A\n"^Verse"C4|"^dolce"D4|"^solo"E4|!coda!F4|"^Chorus 2"G4|]')
    assert piece.arrangement.markers == ((0, "A"), (0, "Verse"), (4 * BAR, "Chorus 2"))
    write_musicxml(piece, tmp_path / "song.musicxml")
    assert read_piece(tmp_path / "song.musicxml").arrangement.markers == piece.arrangement.markers
    write_abc(piece, tmp_path / "song.abc")
    assert (tmp_path / "song.abc").read_text().count("Chorus 2") == 1


@pytest.mark.parametrize(
    ("chart", "bars", "labels"),
    [
        ("[A] C | G | [B] F | G", "CGFG", {0: "A", 2: "B"}),
        ("A: C | B: F | A:", "CFC", {0: "A", 1: "B", 2: "A"}),
        ("V1 C | G\nMiddle 8 F\nV2", "CGFCG", {0: "V1", 2: "Middle 8", 3: "V2"}),
        ("Pre Chorus: C | G, Chorus: F", "CGF", {0: "Pre Chorus", 2: "Chorus"}),
        ("[Chorus]\nF\nSax solo: G\nChorus x2", "FGFF", {0: "Chorus", 1: "Sax solo", 2: "Chorus", 3: "Chorus"}),
        ("[C] [G] | [A]", "CA", {}),
    ],
)
def test_a_chart_may_have_labels_anywhere(chart, bars, labels):
    assert ("".join(bar[0] for bar in parse_chart(chart)), chart_labels(chart)) == (bars, labels)


@pytest.mark.parametrize(
    ("chart", "key"),
    [
        (BLUES, (0, "major")),
        ("G|D|Em|C", (1, "major")),
        ("Em|D|C|D", (1, "minor")),
        ("E7|A7|D7|G7|C", (0, "major")),
        ("Dm7|G7|Cmaj7|A7|Dm7 G7|Em7 A7|Dm7 G7|C6", (0, "major")),
        ("Em7|A7", (1, "minor")),
        ("F6|D7|Gm7|C7", (-1, "major")),
    ],
)
def test_the_key_of_a_chart_is_not_that_of_its_turnaround(chart, key):
    assert key_of_chart(chart)[1:] == key


def test_typed_chords_and_their_labels_start_after_the_upbeat():
    sheet = as_a_lead_sheet(abc("G|c4|d4|]"), Wishes(groove="pop", chords="Verse: C | Chorus: G", tempo=90))
    assert sheet.arrangement.chord_symbols[:2] == (ChordSymbol(Q, "C"), ChordSymbol(Q + BAR, "G"))
    assert sheet.arrangement.markers == ((Q, "Verse"), (Q + BAR, "Chorus"))
    assert sheet.arrangement.tempos == ((0, 666_667),)


def test_a_bass_and_drums_are_not_doubled_unless_they_are_named():
    tune = Piece.from_notes([72, 74], [0, BAR], [BAR, 2 * BAR])
    with_bass = Piece.from_notes([72, 74, 36, 43], [0, BAR] * 2, [BAR, 2 * BAR] * 2, [0, 0, 1, 1])
    pop = Wishes(groove="pop")
    assert set(players_for(tune, pop)) - set(players_for(with_bass, pop)) == {"bass_guitar"}
    assert set(players_for(tune, pop)) - set(players_for(with_hits(tune, [Hit(0, 36)]), pop)) == {"drums"}
    assert players_for(with_bass, Wishes(groove="pop", add_parts="bass,flute")) == ("bass_guitar",)


def test_a_tune_that_stops_on_its_second_degree_ends_on_a_chord_that_it_has():
    piece = laid(abc('"C"c2 e2|"F"A2 c2|"C"e2 c2|"G7"d4|]'), choruses=3).piece
    assert ChordSymbol(12 * BAR, "C") in piece.arrangement.chord_symbols


def test_a_low_line_under_chord_symbols_is_a_tune():
    pop, low = Wishes(groove="pop"), "B,,2 C,2|E,2 A,,2|F,, G,,3|C,4|]"
    assert "bass_guitar" in players_for(abc('"C"' + low), pop)
    assert not describe_a_lone_bass(abc('"C"' + low), pop)
    assert "bass_guitar" not in players_for(abc(low), pop)
    assert "given=tune" in describe_a_lone_bass(abc(low), pop)[0]
    assert other_parts(Wishes(groove="pop", add_parts="tenor,bass,piano")) == ["tenor", "bass"]


@pytest.mark.parametrize(
    ("piece", "fields", "message"),
    [
        (chart_piece("C|G", (3, 4)), {"groove": "funk"}, "does not suit 3/4"),
        (chart_piece("C|G"), {"groove": "pop", "energy": "Chorus=3"}, "the sections are A"),
        (chart_piece("C|G"), {"groove": "pop", "extend_bars": 2}, "`extend_bars` needs one"),
        (chart_piece(BLUES), {"groove": "pop", "choruses": 100}, "1,200 bars"),
        (with_hits(Piece.from_notes([], [], []), [Hit(0, 36)]), {"groove": "pop"}, "no tune and no chords"),
    ],
)
def test_what_a_band_cannot_play_is_refused(piece, fields, message):
    with pytest.raises(WalderError, match=message):
        check_band(piece, Wishes(**fields))


def test_the_sound_of_a_loop_has_its_exact_length_and_rings_into_its_start(tmp_path, monkeypatch):
    monkeypatch.setenv("WALDER_SOUNDFONT", "none")
    write_wav(with_loop(Piece.from_notes(60, 3 * Q, BAR), BAR), tmp_path / "loop.wav")
    with wave.open(str(tmp_path / "loop.wav")) as file:
        rate, sound = file.getframerate(), np.frombuffer(file.readframes(10**6), np.int16)
    assert len(sound) == 2 * rate
    assert np.abs(sound[: rate // 20]).max() > 1000
    assert not sound[rate // 2 : rate].any()
