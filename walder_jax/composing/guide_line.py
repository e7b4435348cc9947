"""A line of chord notes that stands in for the tune of a chart while parts are added, and is then taken out."""

import dataclasses

import numpy as np

from data_pipeline.errors import WalderError
from data_pipeline.music.charts import chord_notes, end_of
from data_pipeline.music.chord_degrees import FIFTH, ROOT
from data_pipeline.music.chord_symbols import Chord, parse_chord
from data_pipeline.music.instruments import find_instrument
from data_pipeline.music.intervals import SEMITONE
from data_pipeline.music.length import require_workable_length
from data_pipeline.music.passage_keys import Passage, keys_by_passage
from data_pipeline.music.pieces import Ints, Part, Piece, Task, take
from data_pipeline.music.progressions import Progression, has_class
from data_pipeline.music.spelling import with_spellings
from data_pipeline.requests.chord_charts import bars_of, beats_of, is_auto, is_ignoring, progression_of, with_chart
from data_pipeline.requests.song_wishes import BAND_WISHES
from data_pipeline.requests.wishes import Wishes

# In order of preference, around E5. That leaves the middle of a keyboard to the chords.
_PITCHES = np.array(sorted(range(72, 84), key=lambda pitch: abs(pitch - 76)))
_FOR_A_CHART = ("add_parts", "add_bars", "pattern", "chords", "style", "density", "scale", "pitch_range")
_GUIDE = Part(file_track=1, channel=15, name="Melody")


def require_parts_alone(chart: Piece, wishes: Wishes, task: Task) -> None:
    """Raises WalderError unless the wishes only add parts, which is all that can be done without notes."""
    others = (name for name in vars(wishes) if name not in (*_FOR_A_CHART, *BAND_WISHES))
    needs_notes = [name for name in others if not np.array_equal(getattr(wishes, name), getattr(Wishes(), name))]
    if wishes.groove and needs_notes:
        raise WalderError(f"{chart.name} has chords and no melody, and `{needs_notes[0]}` needs one. Leave it out.")
    drops_chords = is_auto(wishes.chords) or is_ignoring(wishes.chords)
    if task != "parts" or not (len(wishes.add_parts) or wishes.groove) or needs_notes or drops_chords:
        raise WalderError(
            f"{chart.name} has chords and no melody, so a parts model can only add parts to its chords. Give just "
            "`add_parts`, such as piano,bass_guitar or soprano,alto,tenor,bass, or a `groove`."
        )


def with_guide_line(chart: Piece, wishes: Wishes) -> Piece:
    """Returns a chart with a note of its chord on each beat and at each change, as track 0."""
    require_workable_length(chart)
    end = end_of(chart)
    chart = _with_typed_chords(chart, wishes, end)
    chords = progression_of(chart.arrangement.chord_symbols)
    start = np.union1d(beats_of(chart, end), chords.start[chords.start < end])
    tones = chords.tones_at(start)
    if not tones.any():
        raise WalderError(f"{chart.name} has no melody, and `chords` leaves it no chord to play. Give at least one.")
    adds_only_lines = {find_instrument(name).plays_chords for name in wishes.add_parts} == {False}
    pitch = _roots_and_fifths(chart, start) if adds_only_lines else _clear_of_the_players(tones)
    line = take(Piece.from_notes(pitch, start, np.append(start[1:], end)), tones > 0)
    arrangement = dataclasses.replace(chart.arrangement, parts=(_GUIDE,))
    # Spellings say that its barlines and rests are meant as they stand.
    return with_spellings(dataclasses.replace(line, name=chart.name, style=chart.style, arrangement=arrangement))


def has_guide_line(piece: Piece) -> bool:
    """Returns whether track 0 only stands in for a tune."""
    return piece.arrangement.parts[:1] == (_GUIDE,)


def keys_to_accompany(quantised: Piece, chords: Progression, scale: str | None) -> tuple[Passage, ...]:
    """Returns the keys of a tune. A guide line says nothing about them, so there the chords alone decide."""
    if not (has_guide_line(quantised) and chords.tones_at(quantised.start).any()):
        return keys_by_passage(quantised, scale, is_a_tune=True, chords=chords)
    notes = chord_notes(chords, quantised.start, quantised.end)
    return keys_by_passage(dataclasses.replace(notes, arrangement=quantised.arrangement), scale)


def without_guide_line(piece: Piece, chart: Piece) -> Piece:
    """Returns the parts that were added to a chart's guide line, from track 0 on."""
    added = take(piece, piece.track > 0)
    arrangement = dataclasses.replace(piece.arrangement, parts=piece.arrangement.parts[1:], spellings=())
    parts = dataclasses.replace(added, track=added.track - 1, arrangement=arrangement, source_score=chart.source_score)
    return with_spellings(parts)


def _with_typed_chords(chart: Piece, wishes: Wishes, end: int) -> Piece:
    bars = chosen = bars_of(chart, end)
    if wishes.add_bars:
        first, last = wishes.bar_range("add_bars")
        chosen = [bar for bar in bars if first <= bar.number <= last] or bars
    return with_chart(chart, wishes.chords, bars, (chosen[0].start, chosen[-1].end))


def _clear_of_the_players(tones: Ints) -> Ints:
    """Returns a note of each chord. The players would leave out a tone that lies a minor ninth under it."""
    is_clear = ~has_class(tones[:, None], _PITCHES - SEMITONE)
    return _PITCHES[(has_class(tones[:, None], _PITCHES) * (1 + is_clear)).argmax(axis=1)]


def _roots_and_fifths(chart: Piece, start: Ints) -> Ints:
    """Returns a note for each start that voices can do without, since they do not double what the line has.

    It takes the root and the fifth by turns where the root moves, so that it makes no parallels with a bass.
    """
    symbols = sorted(chart.arrangement.chord_symbols)
    classes, root, takes_the_root = [0], "", False
    for _, text in symbols:
        chord = parse_chord(text) or Chord("C")
        takes_the_root ^= chord.root != root
        root = chord.root
        classes.append(chord.class_of(FIFTH if FIFTH in chord.degrees and not takes_the_root else ROOT))
    return _PITCHES.min() + np.array(classes)[np.searchsorted([tick for tick, _ in symbols], start, "right")]
