"""What a new piece takes from the one whose form it follows, apart from the outline."""

from typing import Any

import numpy as np

from data_pipeline.music.instruments import Instrument
from data_pipeline.music.keys import tonality_of
from data_pipeline.music.part_names import part_names
from data_pipeline.music.part_profiles import part_profiles
from data_pipeline.music.pieces import NUM_PITCHES, TICKS_PER_QUARTER, Piece
from data_pipeline.music.timing import seconds
from data_pipeline.requests.chord_charts import bars_of
from data_pipeline.requests.upbeats import THIRTY_SECOND
from data_pipeline.requests.wishes import MAX_BARS

# In semitones beyond the range that a part had, since the new piece may be in another key.
_MORE_RANGE = 3


def timing_of(piece: Piece, quantised: Piece) -> dict[str, Any]:
    """Returns a piece's `bars`, `time_signature`, `upbeat` and `tempo`, as `Form` takes them."""
    onset = int(quantised.start.min())
    bars = [bar for bar in bars_of(quantised, int(quantised.end.max())) if bar.end > onset]
    full_bars, upbeat = len({bar.downbeat for bar in bars}), 0
    if bars[0].number == 0 and len(bars) > 1:
        full_bars -= 1
        upbeat = min(bars[0].end - onset, bars[0].full_length - 1) // THIRTY_SECOND * THIRTY_SECOND
    ticks = [piece.start.min(), piece.end.max()]
    return {
        "bars": min(full_bars, MAX_BARS),
        "time_signature": "{}/{}".format(*bars[0].metre),
        "upbeat": upbeat / bars[0].beat,
        "tempo": float(60 * np.ptp(ticks) / TICKS_PER_QUARTER / np.ptp(seconds(piece.arrangement, ticks))),
    }


def key_of(quantised: Piece) -> str:
    """Returns the major or minor key that a piece opens in."""
    tonic, is_minor, _ = tonality_of(quantised)
    names = "C C# D Eb E F F# G G# A Bb B" if is_minor else "C Db D Eb E F F# G Ab A Bb B"
    return f"{names.split()[tonic]} {'minor' if is_minor else 'major'}"


def instruments_of(quantised: Piece) -> tuple[Instrument, ...]:
    """Returns an instrument for each part, with its name, program, range and texture."""
    names, named, instruments = part_names(quantised), quantised.arrangement.parts, []
    for track, _, (low, middle, high), one_line in part_profiles(quantised):
        limits = max(low - _MORE_RANGE, 0), min(high + _MORE_RANGE, NUM_PITCHES - 1)
        name, program = named[track][2:] if 0 <= track < len(named) else (names[track], 0)
        instruments.append(Instrument(name, program, (low, middle, high), limits, not one_line))
    return tuple(instruments)
