"""Chords for property tests: those that players write, and any set of degrees at all."""

from hypothesis import strategies as st

from data_pipeline.music.chord_degrees import Degree
from data_pipeline.music.chord_symbols import SUFFIXES, Chord

NAMES = [letter + sign for letter in "CDEFGAB" for sign in ("", "#", "b")]
DEGREES = [Degree(number, alteration - (number == 7)) for number in range(1, 14) for alteration in (0, -1, 1)]


@st.composite
def chords(draw):
    kind = Chord.of_kind("C", draw(st.sampled_from(list(SUFFIXES))))
    left_out = draw(st.sets(st.sampled_from(kind.degrees), max_size=2))
    degrees = {*kind.degrees, *draw(st.sets(st.sampled_from(DEGREES), max_size=4))} - left_out
    return Chord(draw(st.sampled_from(NAMES)), tuple(sorted(degrees)), draw(st.sampled_from(["", *NAMES])))
