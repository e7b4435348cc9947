"""Drums in scores and pictures."""

import dataclasses
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import Q

from data_pipeline import Arrangement, Hit, Piece, read_piece, with_hits
from data_pipeline.music.markings import Repeat
from data_pipeline.render.notation.patching.changes import Changes
from data_pipeline.render.notation.patching.score import patched_bars
from data_pipeline.render.notation.plain_score import plain_score
from data_pipeline.render.notation.writer import write_abc, write_musicxml
from data_pipeline.render.pages.gallery import card_of
from data_pipeline.render.plots.piano_roll import draw_piano_roll
from data_pipeline.render.synth import SAMPLE_RATE, synthesise
from data_pipeline.render.take_files import Take

pytestmark = pytest.mark.filterwarnings("error:.*plain score")

KICK, STICK, SNARE, HAT, FLOOR, PEDAL, TOM, OPEN, CRASH, RIDE = 36, 37, 38, 42, 43, 44, 45, 46, 49, 51
BAR = 4 * Q
ROCK = [*((beat / 2, HAT) for beat in range(8)), (0, KICK), (1, SNARE), (2.5, KICK), (3, SNARE), (3.75, KICK)]
FILL = [(0, KICK), *((beat / 3, (SNARE, TOM)[beat > 5]) for beat in range(9)), *((3 + n / 4, FLOOR) for n in range(4))]
JAZZ = [*((beat, RIDE) for beat in (0, 1, 1 + 2 / 3, 2, 3, 3 + 2 / 3)), (1, PEDAL), (3, PEDAL)]
NO_NOTES = Piece.from_notes([], [], [])
TUNE = b'X:1\nT:Own\nM:4/4\nL:1/8\nK:G\n|:"G"(G2AB) c2BA|"C"G4 E4:|'


def hits(*bars, loose=0, seed=0):
    rng = np.random.default_rng(seed)
    ticks = ((round(number * BAR + beat * Q), key) for number, bar in enumerate(bars) for beat, key in bar)
    return [Hit(max(tick + int(rng.integers(-loose, loose + 1)), 0), key) for tick, key in ticks]


def rhythm(strokes):
    return sorted(hit[:2] for hit in strokes)


def texts(root, path):
    return [each.text for each in root.findall(path)]


@pytest.fixture
def written(tmp_path):
    def write(piece):
        """The piece's score, and the piece that it plays."""
        write_musicxml(piece, path := tmp_path / "score.musicxml")
        return ElementTree.parse(path).getroot(), read_piece(path)

    return write


@pytest.mark.parametrize("seed", range(4))
def test_loose_playing_is_written_as_it_was_meant(written, seed):
    bars = ROCK, ROCK, FILL, [(0, CRASH), (0, KICK)]
    root, played = written(with_hits(NO_NOTES, hits(*bars, loose=90, seed=seed)))
    assert rhythm(played.hits) == rhythm(hits(*bars))
    assert (len(root.findall("part/measure")), root.findtext(".//clef/sign")) == (4, "percussion")
    assert root.findall(".//tie") + root.findall(".//swing") + root.findall(".//key") == []


@pytest.mark.parametrize("metre", [(4, 4), (3, 4), (6, 8), (7, 8), (2, 2), (12, 8)])
def test_any_exact_rhythm_reads_back_without_a_tie(written, metre):
    rng = np.random.default_rng(metre[0])
    divisions = rng.choice([2, 4, 8] if metre[1] == 8 else [2, 3, 4, 5, 6, 8], 24).tolist()
    ticks = [beat * Q + step * Q // count for beat, count in enumerate(divisions) for step in range(count)]
    strokes = [Hit(tick, key) for tick in ticks for key in (KICK, SNARE, HAT) if rng.random() < 0.3]
    piece = dataclasses.replace(NO_NOTES, arrangement=Arrangement(time_signatures=((0, *metre),)))
    root, played = written(with_hits(piece, strokes))
    assert (rhythm(played.hits), root.findall(".//tie")) == (rhythm(strokes), [])


def test_hands_go_up_and_feet_down_at_their_usual_places(written):
    root, _ = written(with_hits(NO_NOTES, hits([(0, KICK), (0, HAT), (1, SNARE), (1, PEDAL), (2, OPEN), (3, RIDE)])))
    paths = "unpitched/display-step", "unpitched/display-octave", "notehead", "stem", "voice", "type"
    heads = [" ".join(note.findtext(path, "-") for path in paths) for note in root.findall(".//note[unpitched]")]
    assert heads == [
        *("G 5 x up 1 quarter", "C 5 - up 1 quarter", "G 5 x up 1 quarter", "F 5 x up 1 quarter"),
        *("F 4 - down 2 quarter", "D 4 x down 2 quarter"),
    ]
    assert [note.find(".//open-string") is not None for note in root.iter("note")][:4] == [False, False, True, False]
    assert [note.get("print-object") for note in root.findall(".//note[rest]")] == ["no"]


def test_ghost_notes_accents_and_flams_are_marked(written):
    velocities = [70, 70, 30, 70, 115, 70]
    snare = [Hit(step * Q // 2, SNARE, velocity) for step, velocity in enumerate(velocities)]
    root, played = written(with_hits(NO_NOTES, [*snare, Hit(3 * Q - 90, SNARE, 50), Hit(3 * Q + 7, SNARE, 75)]))
    marks = {"ghost": "notehead[@parentheses]", "accent": ".//accent", "flam": "grace"}
    found = [[name for name, path in marks.items() if note.find(path) is not None] for note in root.iter("note")]
    assert found == [[], [], ["ghost"], [], ["accent"], [], ["flam"], []]
    assert [hit.velocity for hit in played.hits[:6]] == velocities


@pytest.mark.parametrize("loose", [0, 60])
def test_swung_eighths_are_even_under_a_mark_and_triplets_stay(written, loose):
    start = np.array([0, 1600, 2400, 4000, 4800, 5600, 6400, 7200])
    tune = Piece.from_notes(60 + np.arange(8), start, np.append(start[1:], BAR))
    bars = JAZZ, JAZZ, [(beat / 3, SNARE) for beat in range(12)]
    root, played = written(with_hits(tune, hits(*bars, loose=loose)))
    assert texts(root, ".//words") == ["Swing"]
    in_triplets = [len(measure.findall("note/time-modification")) for measure in root.iter("measure")]
    assert in_triplets == [3, 0, 0, 0, 0, 12]
    assert np.abs(played.start - start).max() <= loose
    assert np.abs(np.array(rhythm(played.hits)) - rhythm(hits(*bars))).max() <= loose


def test_drums_that_swing_against_an_even_tune_are_triplets(written):
    start = np.arange(8) * Q // 2
    root, played = written(with_hits(Piece.from_notes(60, start, start + Q // 2), hits(JAZZ, JAZZ)))
    assert (texts(root, ".//words"), rhythm(played.hits)) == ([], rhythm(hits(JAZZ, JAZZ)))


@pytest.mark.parametrize(("second", "signs"), [(ROCK, 1), (FILL, 0)])
def test_a_plain_repeat_is_folded_only_if_its_drums_repeat_too(written, second, signs):
    tune = Piece.from_notes(60, [0, BAR], [BAR, 2 * BAR])
    tune = dataclasses.replace(tune, arrangement=Arrangement(repeats=(Repeat(0, BAR, BAR),)))
    root, played = written(with_hits(tune, hits(ROCK, second)))
    assert len(root.findall("part[1]//repeat[@direction='backward']")) == signs
    assert rhythm(played.hits) == rhythm(hits(ROCK, second))


@pytest.mark.parametrize(
    ("bars", "printed"),
    [([ROCK] * 4, 2), ([ROCK] * 3 + [FILL], 4), ([ROCK] * 4 + [[(0, CRASH)]], 3)],
    ids=["the same each time", "a fill the second time", "a crash after the tune"],
)
def test_a_score_gains_a_drum_part_and_keeps_its_own(written, bars, printed):
    root, played = written(with_hits(read_piece(TUNE), hits(*bars, loose=50)))
    assert texts(root, ".//part-name") == ["Melody", "Drums"]
    assert [len(part) for part in root.findall("part")] == [printed] * 2
    assert root.find(".//slur") is not None
    assert (rhythm(played.hits), played.pitch.tolist()) == (rhythm(hits(*bars)), read_piece(TUNE).pitch.tolist())


def own_kit(name="Drums"):
    """Two bars in which a kick and a snare are known only by their places."""
    bar = "<attributes><divisions>1</divisions><time><beats>4</beats><beat-type>4</beat-type></time>"
    bar += "<clef><sign>percussion</sign></clef></attributes>"
    notes = "".join(
        f"<note color='#FF0000'><unpitched><display-step>{step}</display-step><display-octave>{octave}"
        "</display-octave></unpitched><duration>2</duration></note>"
        for step, octave in ("F4", "C5")
    )
    measures = f"<measure number='1'>{bar}{notes}</measure><measure number='2'>{notes}</measure>"
    entry = f"<part-list><score-part id='P1'><part-name>{name}</part-name></score-part></part-list>"
    return read_piece(f"<score-partwise>{entry}<part id='P1'>{measures}</part></score-partwise>".encode())


def test_only_the_rewritten_and_the_further_bars_of_a_drum_part_are_new(written):
    wanted = hits([(0, KICK), (2, SNARE)], FILL, ROCK)
    root, played = written(with_hits(own_kit(), wanted))
    assert [len(bar.findall("note[@color]")) for bar in root.iter("measure")] == [2, 0, 0]
    assert rhythm(played.hits) == rhythm(wanted)


def test_a_humanised_drum_part_is_printed_as_it_was(written):
    root, _ = written(with_hits(own_kit(), hits(*[[(0, KICK), (2, SNARE)]] * 2, loose=90)))
    assert len(root.findall(".//note[@color]")) == 4


def test_a_kit_does_not_move_into_the_part_of_one_drum(written):
    piece = own_kit("Tambourine")
    root, played = written(with_hits(piece, wanted := [*piece.hits, *hits(ROCK, ROCK)]))
    assert (texts(root, ".//part-name"), len(root.findall(".//note[@color]"))) == (["Tambourine", "Drums"], 4)
    assert rhythm(played.hits) == rhythm(wanted)


@pytest.mark.parametrize("is_own", [False, True])
def test_the_editor_finds_each_hit_by_its_id(is_own):
    piece = with_hits(read_piece(TUNE), hits(ROCK, FILL, ROCK, ROCK))
    root = patched_bars(Changes(piece, None), 0, 9) if is_own else plain_score(piece, with_ids=True)
    ids = {note.get("id") for note in root.findall(".//note[unpitched]")}
    assert ids == {f"note-{len(piece) + index}-{hit.tick}" for index, hit in enumerate(piece.hits)}


def test_abc_has_each_drum_at_its_place_and_says_what_it_plays(tmp_path):
    everything = [(step / 16, 27 + step) for step in range(60)]
    piece = with_hits(NO_NOTES, hits([(0, KICK), (0, HAT), (1, SNARE), (2, OPEN), (3, STICK)], ROCK, everything))
    write_abc(piece, path := tmp_path / "drums.abc")
    assert {"%%percmap F 36", "%%percmap c 38", "%%percmap g 42 x"} <= set(path.read_text().splitlines())
    assert re.findall("stem=(.*)", path.read_text()) == ["up", "down"]
    assert rhythm(read_piece(path).hits) == rhythm(piece.hits)
    if not shutil.which("abc2midi"):
        pytest.skip("needs abc2midi")
    subprocess.run(["abc2midi", path, "-o", tmp_path / "drums.mid"], check=True, capture_output=True)
    played = [(round(hit.tick / 150) * 150, hit.key) for hit in read_piece(tmp_path / "drums.mid").hits]
    assert sorted(played) == rhythm(piece.hits)


def test_pictures_show_kept_and_new_hits():
    original = with_hits(NO_NOTES, hits(ROCK))
    piece = with_hits(NO_NOTES, hits(ROCK, FILL))
    (axes,) = draw_piano_roll(piece, original=original).axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["kick", "snare", "hi-hat", "floor tom", "mid tom"]
    _, counts = np.unique(axes.collections[-1].get_colors(), axis=0, return_counts=True)
    assert counts.tolist() == [len(FILL), len(ROCK)]
    strokes = re.findall(
        r'class="strokes (\w+)" d="(.*?)"', card_of(Take("a", piece, original=original), ["mid"]).sample
    )
    assert [(kind, outline.count("M")) for kind, outline in strokes] == [("kept", len(ROCK)), ("new", len(FILL))]


def test_the_plain_tone_has_a_low_kick_and_a_high_hi_hat():
    sound = synthesise(with_hits(NO_NOTES, [Hit(0, KICK), Hit(2 * Q, HAT)]))
    kick, hat = (np.abs(np.fft.rfft(sound[second * SAMPLE_RATE :][:SAMPLE_RATE], SAMPLE_RATE)) for second in (0, 1))
    assert kick.argmax() < 120
    assert hat.argmax() > 5000
