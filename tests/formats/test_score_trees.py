"""The tree of any score reads as the score does, and prints what the model holds."""

import random
from xml.etree.ElementTree import fromstring, tostring

import pytest
from kern_text import one_spine, random_score
from midi_bytes import notes
from score_bytes import BACK, C, D, score

from data_pipeline.errors import DataError
from data_pipeline.formats import READERS
from data_pipeline.formats.musicxml.reader import read_score
from data_pipeline.formats.score_trees import score_tree

ABC_BEATS = [
    "c2",
    "^f_B",
    "(3ceg",
    "d>e",
    "[CEG]2",
    "z2",
    "A-A",
    "{g}a2",
    "(5:4:5c/d/e/f/g/",
    "G2-",
    "G2",
    "e5",
    "c/3d",
]
ABC_MARKS = ["", "", "", '"F#m7"', '"C7b9/E"', "!p!", "!ff!", "[K:Eb]", "[Q:1/4=71]", "!segno!", '"^Fine"', "!D.S.!"]
MEI = b"""<mei xmlns="http://www.music-encoding.org/ns/mei" meiversion="4.0.0">
<meiHead/><music><body><mdiv><score>
<scoreDef meter.count="2" meter.unit="4" key.sig="2s"><staffGrp><staffDef n="1" lines="5" trans.semi="-2"/></staffGrp>
</scoreDef><section><measure right="rptend"><staff n="1"><layer n="1"><tuplet num="3" numbase="2">
<note pname="f" oct="4" dur="4"/><note pname="c" oct="5" dur="8"/></tuplet><rest dur="4"/></layer>
<layer n="2"><note pname="d" oct="4" dur="2"/></layer></staff></measure></section></score>
</mdiv></body></music></mei>"""


def random_tune(seed):
    rng = random.Random(seed)

    def bar():
        beats = "".join(rng.choice(ABC_MARKS) + rng.choice(ABC_BEATS) for _ in range(3))
        return beats + rng.choice(["", "", "&C6"]) + rng.choice(["|", "|", "||", ":|", "|:", "|1", ":|2"])

    voices = (
        f"V:{voice} transpose={rng.choice([0, -2, -9, 14])}\n{' '.join(bar() for _ in range(5))}\nw:a-b c\nw:d e f\n"
        for voice in range(rng.randint(1, 2))
    )
    return f"X:1\nM:3/4\nL:1/8\nK:D\n{''.join(voices)}".encode()


def assert_reads_alike(data, suffix, number=0):
    root = fromstring(tostring(score_tree(data, suffix, number)))
    for by_voice in (False, True):
        piece, (again,) = READERS[suffix](data, by_voice).music[number], read_score(root, by_voice).music
        assert notes(again) == notes(piece)
        assert (again.velocity.tolist(), again.arrangement) == (piece.velocity.tolist(), piece.arrangement)


@pytest.mark.parametrize("seed", range(30))
def test_the_tree_of_a_random_file_reads_as_the_file_does(seed):
    assert_reads_alike(random_score(seed)[0], ".krn")
    assert_reads_alike(random_tune(seed), ".abc")


@pytest.mark.parametrize(
    ("data", "suffix", "number"),
    [
        (MEI, ".mei", 0),
        (score([C + BACK, D]), ".musicxml", 0),
        (b"X:1\nK:Z\nabc\n\nX:2\nK:C\nCDE\n\nX:3\nK:G\nz4\n\nX:4\nK:F\nFAB", ".abc", 1),
        (one_spine("[[8c [[8e [4g = 2c]]+2e]]+2g] 4c+2e 4d 4%5f"), ".krn", 0),
    ],
    ids=["mei", "musicxml", "tunebook", "ties over gaps"],
)
def test_each_format_reads_alike(data, suffix, number):
    assert_reads_alike(data, suffix, number)


@pytest.mark.parametrize(("suffix", "number", "cause"), [(".mid", 0, "not a score"), (".KRN", 1, "no piece 2")])
def test_what_has_no_tree_is_refused(suffix, number, cause):
    with pytest.raises(DataError, match=cause):
        score_tree(one_spine("4c 4d"), suffix, number)


def printed(cells, *paths):
    return [[note.findtext(path) for path in paths] for note in score_tree(one_spine(cells), ".krn").iter("note")]


def test_a_transposing_part_is_printed_as_its_player_reads_it():
    root = score_tree(one_spine("*ITrd1c2 *k[b-] 4B- 4e-"), ".krn")
    assert [root.findtext(f".//{tag}") for tag in ("fifths", "diatonic", "chromatic")] == ["1", "-1", "-2"]
    assert printed("*ITrd1c2 *k[b-] 4B- 4e-", "pitch/step", "pitch/octave", "accidental") == [
        *[["C", "4", None], ["F", "4", "natural"]]
    ]


def test_each_length_gets_its_values():
    assert printed("4.c 12c 28c 4%5c", "type", "dot", "time-modification/actual-notes") == [
        *[["quarter", "", None], ["eighth", None, "3"], ["16th", None, "7"]],
        *[["whole", None, None], ["quarter", None, None]],
    ]


def test_a_part_without_beams_is_beamed_by_the_beat():
    beams = [beam for (beam,) in printed("*M6/8 8c = 8c 8d 8e 8f 8g 8r", "beam")]
    assert beams == [None, "begin", "continue", "end", "begin", "end", None]


def test_a_tie_or_slur_without_its_other_end_is_not_drawn():
    root = score_tree(one_spine("4c) [4d (4e 4f) ([4g 4g]"), ".krn")
    drawn = [[(sign.tag, sign.get("type")) for sign in note.iterfind("notations/*")] for note in root.iter("note")]
    assert drawn == [[], [], [("slur", "start")], [("slur", "stop")], [("tied", "start")], [("tied", "stop")]]


def abc_tree(music, metre="4/4"):
    return score_tree(f"X:1\nM:{metre}\nL:1/8\nK:C\n{music}".encode(), ".abc")


def test_a_sextuplet_has_one_bracket_and_two_triplets_have_two():
    root = abc_tree("(6:4:6cdefga (3cde (3fga|")
    ends = ["".join(sign.get("type") for sign in note.iter("tuplet")) for note in root.iter("note")]
    assert ends == ["start", "", "", "", "", "stop", "start", "", "stop", "start", "", "stop"]


def test_a_silent_bar_has_one_rest_in_any_metre():
    (rest,) = abc_tree("c8c2|z10|c8c2|", "5/4").findall(".//rest")
    assert rest.get("measure") == "yes"


def test_drums_have_no_pitch_and_stand_where_they_were_written():
    root = abc_tree("V:1 clef=perc\nF2 c2 F2 c2|\nV:2\nz8|C8|")
    assert root.find("part").find(".//pitch") is None
    assert ["".join(place.itertext()) for place in root.iter("unpitched")] == ["F4", "C5", "F4", "C5"]


def test_tuplets_have_exact_durations_in_divisions_that_programs_can_count():
    counts = (7, 11, 13, 17, 19, 23, 29, 31)
    bars = " ".join(" ".join([f"{4 * count}c"] * count) + " =" for count in counts)
    divisions = 0
    for count, measure in zip(counts, score_tree(one_spine(f"*M1/4 {bars}"), ".krn").iter("measure"), strict=True):
        divisions = int(measure.findtext("attributes/divisions", divisions))
        assert [int(duration.text) * count for duration in measure.iter("duration")] == [divisions] * count
        assert divisions < 2**15
