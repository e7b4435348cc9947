import dataclasses

import pytest

from data_pipeline import WalderError, Wishes, chart_piece
from data_pipeline.requests.chord_charts import progression_of
from walder_jax.composing.guide_line import keys_to_accompany, with_guide_line


@pytest.mark.parametrize("has_a_signature", [True, False])
@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("G | Em7 | C D | G | Em7 | C G", ["G major"]),
        ("Dm7 | G7 | Cmaj7 | %", ["C major"]),
        ("C | G | Am | F | C | G | F | C", ["C major"]),
        ("Bm7b5 | E7 | Am | Dm | E7 | Am", ["A minor"]),
        ("|: F | Bb | C7 | F :| A | D | E7 | A | A | D | E7 | A | F | Bb | C7 | F", ["F major", "A major", "F major"]),
    ],
)
def test_a_chart_is_in_the_keys_of_its_chords(text, keys, has_a_signature):
    chart = chart_piece(text)
    if not has_a_signature:
        chart = dataclasses.replace(chart, arrangement=dataclasses.replace(chart.arrangement, key_signatures=()))
    found = keys_to_accompany(with_guide_line(chart, Wishes()), progression_of(chart.arrangement.chord_symbols), None)
    assert [passage.name for passage in found] == keys


@pytest.mark.parametrize(("bars", "symbols"), [(None, "F Bb N.C. N.C."), ("2:3", "C F Bb E7 N.C.")])
def test_typed_chords_take_the_place_of_its_own(bars, symbols):
    line = with_guide_line(chart_piece("C | G | Am | E7"), Wishes(add_parts="piano", chords="F | Bb", add_bars=bars))
    assert [text for _, text in line.arrangement.chord_symbols] == symbols.split()
    assert (progression_of(line.arrangement.chord_symbols).tones_at(line.start) >> line.pitch % 12 & 1).all()


def test_voices_are_left_the_thirds_and_sevenths():
    line = with_guide_line(chart_piece("Dm7 | G7 | G | Cmaj7 | Bm7b5 | Bm7b5"), Wishes(add_parts="alto,tenor,bass"))
    assert (line.pitch[::4] % 12).tolist() == [2, 2, 2, 0, 11, 11]


def test_a_chart_that_is_left_no_chord_is_refused():
    with pytest.raises(WalderError, match="no chord to play"):
        with_guide_line(chart_piece("C | G"), Wishes(chords="N.C."))
