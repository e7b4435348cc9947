"""The chords that a band plays under a piece that has no symbols. They depend on no seed and no energy."""

import bisect
import functools

from data_pipeline.music.chord_finding import find_chord_symbols, is_a_melody, top_line
from data_pipeline.music.chord_symbols import parse_chord
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.pieces import Piece, with_arrangement
from data_pipeline.music.pop_harmony import SectionStart, pop_chord_symbols
from data_pipeline.music.song_bars import song_bars
from data_pipeline.requests.chord_charts import is_auto
from data_pipeline.requests.grooves import harmony_of
from data_pipeline.requests.song_sections import sections_of
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.jobs.found_chords import with_found_chords


def with_band_chords(piece: Piece, wishes: Wishes) -> Piece:
    """Returns the piece with chords that suit the groove, if it has none or `chords` is "auto"."""
    has_chords = any(parse_chord(text) for _, text in piece.arrangement.chord_symbols)
    if not len(piece) or (has_chords and not is_auto(wishes.chords)):
        return piece
    bare = with_arrangement(piece, chord_symbols=())
    return with_found_chords(bare, wishes.scale, tracks=wishes.from_tracks, find=functools.partial(_find, wishes))


def _find(wishes: Wishes, quantised: Piece, scale: str | None) -> tuple[ChordSymbol, ...]:
    """Returns a progression for a bare melody. Several parts get the chords that they spell out."""
    if not is_a_melody(quantised):
        return find_chord_symbols(quantised, scale)
    bars = song_bars(quantised)
    starts = [bar.start for bar in bars]
    sections = [
        SectionStart(bisect.bisect_left(starts, section.start), section.kind, section.letter)
        for section in sections_of(quantised, wishes.form)
    ]
    return pop_chord_symbols(top_line(quantised), bars, sections, scale, harmony_of(wishes.groove))
