"""A piece as the editor's page needs it: its roll, notes, bars and parts, as plain data.

Times are milliseconds, unless they are called ticks.
"""

import bisect
import collections
import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from data_pipeline.checking.harmony_check import check_harmony
from data_pipeline.encoding.quantised_view import quantised_view
from data_pipeline.errors import DataError
from data_pipeline.music.charts import end_of, end_of_drums
from data_pipeline.music.drum_names import KIT_NAME
from data_pipeline.music.editing import new_notes
from data_pipeline.music.general_midi import PIANO, PROGRAM_NAMES
from data_pipeline.music.instruments import SOLOISTS
from data_pipeline.music.keys import with_key_signatures
from data_pipeline.music.line_of_fifths import note_name
from data_pipeline.music.part_names import numbered, part_names, players
from data_pipeline.music.pieces import Mask, Piece
from data_pipeline.music.song_bars import first_barline
from data_pipeline.music.spelling import spell
from data_pipeline.music.timing import Bar, main_tempo, tempo_map
from data_pipeline.render.notation.pulse import on_its_pulse
from data_pipeline.render.pages.inline_roll import inline_roll, milliseconds
from data_pipeline.render.pages.played_notes import DRUM_TRACK
from data_pipeline.render.plots.piano_roll import pitch_span
from data_pipeline.render.text import printable
from data_pipeline.requests.chord_charts import bars_of
from data_pipeline.requests.grooves import GROOVES, find_groove
from data_pipeline.requests.patterns import PATTERN_FILES, find_pattern
from data_pipeline.requests.song_sections import sections_of
from data_pipeline.requests.upbeats import upbeat_of
from data_pipeline.transposing.intervals import keys_within_reach, opening_key
from launch.editor.drum_view import DRUM_COLOUR, hit_views
from walder_jax.composing.jobs.rewriting import with_full_last_bar

# The roll shows at least a choir's compass, so that it stands still while takes are compared.
_LOWEST, _HIGHEST = 39, 81
_COLOURS = 8
# Empty bars to write in follow the last note: two at least, up to the end of a line, and up to bar eight.
_SPARE_BARS, _LINE_OF_BARS, _FEWEST_BARS = 2, 4, 8
_LONGEST_TEXT = 60
_HANDS = (" right", " left", " pedal")
# In nats: where each level of surprise after the first begins.
_SURPRISE_LEVELS = (0.25, 0.75, 1.5, 3, 6)
_ACCIDENTALS = {-2: "♭♭", -1: "♭", 0: "", 1: "♯", 2: "♯♯"}


def as_engraved(piece: Piece) -> Piece:
    """Returns the piece with the bars of its score, rescaled if its notes keep another pulse than it states."""
    rescaled = on_its_pulse(piece)
    return piece if np.array_equal(rescaled.end, piece.end) else rescaled


def listed_parts(piece: Piece, empty_parts: Mapping[int, str]) -> dict[int, str]:
    """Returns the name of each track that plays or is among `empty_parts`, with the drums last.

    A blank page has one to write in.
    """
    found = {**empty_parts, **part_names(piece), **({DRUM_TRACK: KIT_NAME} if piece.hits else {})}
    names = {track: found[track] for track in sorted(found, key=lambda track: (track == DRUM_TRACK, track))}
    return names or {0: next((part.name for part in piece.arrangement.parts), "") or "Melody"}


def editor_view(
    piece: Piece,
    before: Piece | None,
    log_likelihoods: NDArray[np.float64] | None,
    empty_parts: Mapping[int, str] | None = None,
    with_faults: bool = False,
) -> dict[str, Any]:
    """Returns the roll, notes, bars and parts that the page draws.

    Notes are in the piece's order, and its hits follow. Each one's `kind` is its CSS classes, in roll and score.

    Args:
      piece: what to show.
      before: an earlier version. Notes that it lacks are marked as new.
      log_likelihoods: one for each note, to mark how surprising it is.
      empty_parts: the names of tracks that are listed though they have no notes.
      with_faults: also checks the harmony, and marks the notes of each fault.
    """
    names = listed_parts(piece, empty_parts or {})
    labels = _labels(piece, names)
    colours = {track: f"colour-{rank % _COLOURS}" for rank, track in enumerate(names)} | {DRUM_TRACK: DRUM_COLOUR}
    is_new = np.zeros(len(piece), bool) if before is None else new_notes(piece, before)
    surprise = np.zeros(len(piece)) if log_likelihoods is None else -log_likelihoods
    check, is_faulty = _check(piece) if with_faults else (None, np.zeros(len(piece), bool))
    facts = zip(piece.track.tolist(), is_new, np.searchsorted(_SURPRISE_LEVELS, surprise), is_faulty, strict=True)
    kinds = [
        f"track-{track} {colours[track]} {'new' if new else 'kept'} surprise-{level}{' faulty' if faulty else ''}"
        for track, new, level, faulty in facts
    ]
    # These are the bars that `Wishes` counts.
    quantised = quantised_view(piece, keeps_bars=True) if len(piece) else piece
    bars = bars_of(quantised, max(end_of(quantised), end_of_drums(piece), 1))
    # Drums that end a piece are shown to the end of their bar.
    end = end_of(piece) if end_of_drums(piece) <= piece.end.max(initial=0) else bars[-1].end
    barlines = np.array([bar.start for bar in bars] + [max(bars[-1].end, end)])
    edges = milliseconds(piece, np.minimum(barlines, end)).tolist()
    metre = collections.Counter(bar.metre for bar in bars).most_common(1)[0][0]
    low, high = pitch_span(np.append(piece.pitch, [_LOWEST, _HIGHEST]))
    keyed = with_key_signatures(piece)
    spelt = map(note_name, spell(keyed).tolist(), piece.pitch.tolist())
    fields = {
        "track": piece.track.tolist(),
        "pitch": piece.pitch.tolist(),
        "tick": piece.start.tolist(),
        "endTick": piece.end.tolist(),
        "start": milliseconds(piece, piece.start).tolist(),
        "end": milliseconds(piece, piece.end).tolist(),
        "name": [f"{letter}{_ACCIDENTALS.get(alteration, '')}{octave}" for letter, alteration, octave in spelt],
        "kind": kinds,
        "surprise": [None] * len(piece) if log_likelihoods is None else surprise.round(2).tolist(),
    }
    notes = [dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True)]
    return {
        "roll": inline_roll(piece, np.array(kinds), low, high, barlines[:-1]),
        "isBlank": not end,
        "low": low,
        "high": high,
        "notes": [*notes, *hit_views(piece, before)],
        "bars": [{"number": bar.number, "start": edges[at], "end": edges[at + 1]} for at, bar in enumerate(bars)],
        "parts": [
            {
                "track": track,
                "colour": colours[track],
                "label": labels[track],
                "instrument": _instrument(piece, track),
                "usual": _usual_pitches(name),
            }
            for track, name in names.items()
        ],
        "grid": _grid(quantised, bars),
        "tempo": round(main_tempo(piece)),
        "key": opening_key(keyed).name,
        "keys": [key.name for key in keys_within_reach(keyed)],
        "upbeat": upbeat_of(piece),
        "tempos": _tempos(piece),
        "chords": _texts(piece.arrangement.chord_symbols),
        "sections": _texts(piece.arrangement.markers),
        "patterns": [name for name in PATTERN_FILES if find_pattern(name).figures(metre)],
        "grooves": [name for name in GROOVES if find_groove(name).suits(metre)],
        "song": _song(piece, bars) if end else [],
        "check": check,
    }


def _check(piece: Piece) -> tuple[dict[str, Any], Mask]:
    """Returns the page's list of faults, and a mask of their notes. A piece without voices gets the reason instead."""
    is_faulty = np.zeros(len(piece), bool)
    try:
        # If the piece's own score cannot be used, the page has said so with the engraving.
        check = check_harmony(piece, notify=lambda _: None)
    except DataError as error:
        return {"summary": str(error), "faults": []}, is_faulty
    is_faulty[[note for fault in check.faults for note in fault.notes]] = True
    faults = [
        {"beat": fault.beat, "text": fault.text, "advice": fault.advice, "note": fault.notes[0]}
        for fault in check.faults
        if fault.notes
    ]
    return {"summary": check.summary, "faults": faults}, is_faulty


def _song(piece: Piece, bars: list[Bar]) -> list[dict[str, Any]]:
    """Returns the name, the first bar and the usual energy of each section that a band would play."""
    starts, opening = [bar.start for bar in bars], first_barline(piece)
    return [
        {
            "name": printable(section.name, _LONGEST_TEXT),
            "bar": bars[bisect.bisect_right(starts, max(section.start, opening)) - 1].number,
            "energy": section.energy,
        }
        for section in sections_of(piece)
    ]


def _labels(piece: Piece, names: Mapping[int, str]) -> dict[int, str]:
    """Returns a label for each track that no other has: its name, with its hand or a number where that is needed."""
    hands: dict[int, str] = {}
    for _, _, tracks in players(piece):
        if len(tracks) > 1:
            hands.update(zip(tracks, _HANDS, strict=False))
    labels = [printable(name, _LONGEST_TEXT) + hands.get(track, "") for track, name in names.items()]
    return dict(zip(names, numbered(labels), strict=True))


def _instrument(piece: Piece, track: int) -> str:
    if track == DRUM_TRACK:
        return KIT_NAME
    parts = piece.arrangement.parts
    program = parts[track].program if track < len(parts) else PIANO
    return "piano" if program == PIANO else PROGRAM_NAMES[program]


def _usual_pitches(name: str) -> tuple[int, ...]:
    """Returns the low, middle and high pitch of notes that are entered in a part."""
    instrument = SOLOISTS.get(name.lower())
    return (instrument if instrument and not instrument.plays_chords else SOLOISTS["melody"]).usual


def _grid(quantised: Piece, bars: list[Bar]) -> list[dict[str, int]]:
    """Returns the ticks, beat and key of each bar that notes can be entered in: the piece's own, and some more."""
    opened = dataclasses.replace(quantised, arrangement=with_full_last_bar(quantised))
    last_number = max(bars[-1].number + _SPARE_BARS, _FEWEST_BARS)
    last_number += -last_number % _LINE_OF_BARS
    longest = max(4 * bars[-1].full_length, *(bar.full_length for bar in bars[-2:]))
    grid = [bar for bar in bars_of(opened, bars[-1].end + _FEWEST_BARS * longest) if bar.number <= last_number]
    keys = with_key_signatures(quantised).arrangement.key_signatures
    in_force = np.searchsorted([key.tick for key in keys[1:]], [(bar.start + bar.end) // 2 for bar in grid], "right")
    sharps = np.array([key.sharps for key in keys] or [0])[in_force].tolist()
    return [
        {"tick": bar.start, "endTick": bar.end, "downbeat": bar.downbeat, "beat": bar.beat}
        | {"number": bar.number, "sharps": key}
        for bar, key in zip(grid, sharps, strict=True)
    ]


def _tempos(piece: Piece) -> list[dict[str, float]]:
    """Returns the tick, the time and the microseconds a quarter of each tempo, from which the page converts times."""
    ticks, tempos = np.array(tempo_map(piece.arrangement)).T
    rows = zip(ticks.tolist(), milliseconds(piece, ticks).tolist(), tempos.tolist(), strict=True)
    return [{"tick": tick, "time": time, "microseconds": tempo} for tick, time, tempo in rows]


def _texts(marks: tuple[tuple[int, str], ...]) -> list[dict[str, Any]]:
    return [{"tick": int(tick), "text": printable(text, _LONGEST_TEXT)} for tick, text in sorted(marks)]
