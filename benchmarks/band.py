"""Counts the band's playing on lead sheets that it was not tuned on, beside real arrangements and MMA, and times it.

python -m benchmarks.band
"""

import bisect
import dataclasses
import statistics
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
from absl import flags

from benchmarks import mma
from data_pipeline import TICKS_PER_QUARTER, Piece, Wishes, chart_piece, load_dataset
from data_pipeline.formats import read_file
from data_pipeline.metrics.rhythm_section import bass_of, median_counts
from data_pipeline.music.chord_symbols import Chord, parse_chord
from data_pipeline.music.pieces import take
from data_pipeline.music.timing import beat_starts, metres, written_bars
from data_pipeline.results.tables import markdown_table
from launch.common import cli, runtime
from walder_jax import SavedModel, compose, load_model

FLAGS = flags.FlagValues()
flags.DEFINE_integer("takes", 2, "How many of each lead sheet in each groove.", 1, flag_values=FLAGS)
flags.DEFINE_list("tables", ["counts", "times"], "Those to make.", flag_values=FLAGS)
cli.define_data_flags(FLAGS)

# The lead sheets of `band_songs.abc` that each groove plays, by their numbers there.
SONGS = {
    "rock": (1, 2, 4, 6),
    "pop": (1, 2, 3, 4),
    "funk": (1, 2, 4, 6),
    "soul": (1, 3, 4, 6),
    "ballad": (1, 3),
    "country": (1, 2),
    "shuffle": (2, 6),
    "swing": (5, 6),
    "bossa": (3, 5),
    "waltz": (7,),
}
_RHYTHM_LABELS = ("Likeness, %", "Drum bars", "Bass rhythms", "Kicks with bass, %", "Backbeats, %", "Three hands, %")
_HARMONY_LABELS = ("Beats", "Clash, %", "Rub, %", "Fuller, times", "Higher, semitones", "Louder, velocity")
_JAZZ = ("shuffle", "swing", "bossa")
# A note sounds on a beat if it starts this near to it, or is held for a sixteenth after it.
_NEAR, _SIXTEENTH = TICKS_PER_QUARTER // 16, TICKS_PER_QUARTER // 4
_RUBS = (1, 13)
# In semitones over the root: what a player may add to any chord, to a minor one, and to a dominant.
_NINTH_AND_SIXTH, _ELEVENTH, _ALTERED = {2, 9}, {5}, {1, 3, 6, 8}
_MINOR_THIRD, _DOMINANT, _WHOLE_STEP = 3, {4, 10}, 2


class Backing(NamedTuple):
    """A band's notes and hits, and the lead sheet that it plays. The band's clock is `ahead` ticks further on."""

    band: Piece
    sheet: Piece
    ahead: int = 0


def beat_faults(backing: Backing) -> Iterator[tuple[bool, bool]]:
    """Yields for each beat under a chord whether the band clashes with that chord, and whether it rubs the tune."""
    band, sheet, ahead = backing
    symbols, bass = sorted(sheet.arrangement.chord_symbols), bass_of(band)
    for beat in beat_starts(sheet.arrangement, sheet.end.max()).tolist():
        begun = bisect.bisect_right(symbols, beat, key=lambda symbol: symbol.tick)
        if begun and (chord := parse_chord(symbols[begun - 1].text)):
            played, tune = _sounding(band, beat + ahead), _sounding(sheet, beat)
            is_new = beat - symbols[begun - 1].tick < TICKS_PER_QUARTER
            passing = set() if is_new else _passing(bass, beat + ahead)
            clashes = any(pitch % 12 not in _consonant(chord) for pitch in played - passing)
            yield clashes, any(abs(pitch - other) in _RUBS for pitch in played for other in tune)


def lift(backing: Backing) -> tuple[float, float, float]:
    """Returns how a chorus differs from a verse: the ratio of notes and hits, and the semitones and velocity gained."""
    band, sheet, ahead = backing
    markers = sorted(sheet.arrangement.markers)
    starts, names = np.array([marker.tick for marker in markers]) + ahead, np.array([mark.text for mark in markers])
    above_the_bass = take(band, ~np.isin(band.track, bass_of(band).track))

    def in_a_chorus(ticks: Sequence[int] | np.ndarray) -> np.ndarray:
        return names[np.searchsorted(starts, ticks, "right").clip(min=1) - 1] == "Chorus"

    def gain(values: np.ndarray) -> float:
        is_chorus = in_a_chorus(above_the_bass.start)
        return float(values[is_chorus].mean() - values[~is_chorus].mean())

    # In every lead sheet the choruses have as many bars as the verses.
    share = in_a_chorus([*band.start, *(hit.tick for hit in band.hits)]).mean()
    return share / (1 - share), gain(above_the_bass.pitch), gain(above_the_bass.velocity)


def counts_tables(saved: SavedModel, sheets: Sequence[Piece]) -> Iterator[str]:
    """Yields the table of the rhythm section, and that of harmony and sections."""
    rows: dict[str, list[Backing]] = {}
    for groove, numbers in SONGS.items():
        chosen = [sheets[number - 1] for number in numbers]
        rows[groove] = _our_backings(saved, chosen, groove)
        rows[f"MMA's {groove}"] = [_mma_backing(sheet, groove) for sheet in chosen]
    pieces = {"Game music": _real_arrangements()} | {name: [each.band for each in row] for name, row in rows.items()}
    cells = [[name, *map(_cell, median_counts(own))] for name, own in pieces.items()]
    yield markdown_table([["", *_RHYTHM_LABELS], *cells])

    cells = []
    for kind, grooves in (("the other seven", SONGS.keys() - _JAZZ), (", ".join(_JAZZ), _JAZZ)):
        for whose, prefix in (("Ours", ""), ("MMA", "MMA's ")):
            backings = [each for groove in grooves for each in rows[prefix + groove]]
            cells.append([f"{whose}: {kind}", *_harmony_cells(backings)])
    yield markdown_table([["", *_HARMONY_LABELS], *cells])


def times_table(saved: SavedModel, sheets: Sequence[Piece]) -> str:
    """Returns the median seconds of three warm calls, for 32 bars and for ten times as many."""

    def seconds(sheet: Piece, wishes: Wishes) -> float:
        times = []
        for seed in range(4):
            begun = time.perf_counter()
            compose(saved.model, saved.params, [sheet], jax.random.key(seed), wishes, notify=lambda message: None)
            times.append(time.perf_counter() - begun)
        return statistics.median(times[1:])

    chords = np.random.default_rng(0).choice(["C", "Dm7", "Em", "F", "G7", "Am"], 320)
    times = {
        "pop, with `choruses`": [seconds(sheets[0], Wishes(groove="pop", choruses=count)) for count in (1, 10)],
        "swing, with `choruses`": [seconds(sheets[4], Wishes(groove="swing", choruses=count)) for count in (1, 10)],
        "funk, on random chords": [
            seconds(chart_piece("|".join(chords[:bars])), Wishes(groove="funk")) for bars in (32, 320)
        ],
    }
    rows = ([name, f"{short:.1f}", f"{long:.1f}", f"{long / short:.1f}"] for name, (short, long) in times.items())
    return markdown_table([["", "32 bars, s", "320 bars, s", "Ratio"], *rows])


def main() -> None:
    runtime.configure_process()
    saved = load_model("pretrained-parts", cli.say)
    sheets = [each for each in read_file(Path(__file__).with_name("band_songs.abc")).music if isinstance(each, Piece)]
    if "counts" in FLAGS.tables:
        print(*counts_tables(saved, sheets), sep="\n\n", end="\n\n")
    if "times" in FLAGS.tables:
        print(times_table(saved, sheets))


def _our_backings(saved: SavedModel, sheets: Sequence[Piece], groove: str) -> list[Backing]:
    """The tune is taken from the sample, since a groove may have swung it. The sections are the lead sheet's."""
    backings = []
    wishes, key = Wishes(groove=groove), jax.random.key(0)
    for piece, sheet, kept, *_ in compose(*saved[:2], sheets, key, wishes, FLAGS.takes, notify=lambda message: None):
        assert isinstance(sheet, Piece)
        marked = dataclasses.replace(piece.arrangement, markers=sheet.arrangement.markers)
        backings.append(Backing(take(piece, ~kept), dataclasses.replace(take(piece, kept), arrangement=marked)))
    return backings


def _mma_backing(sheet: Piece, groove: str) -> Backing:
    return Backing(mma.accompany(sheet, groove), sheet, written_bars(sheet.arrangement, 1)[0].missing)


def _real_arrangements() -> list[Piece]:
    """Returns the game music in 4/4 that has drums and a bass."""
    datasets = (load_dataset(name, "parts", data_dir=FLAGS.data_dir) for name in ("freedoom", "cc0_midis"))
    pieces = [piece for dataset in datasets for piece in dataset.select("all") if isinstance(piece, Piece)]
    in_four = [piece for piece in pieces if {metre[1:] for metre in metres(piece.arrangement)} == {(4, 4)}]
    return [piece for piece in in_four if piece.hits and len(bass_of(piece))]


def _harmony_cells(backings: Sequence[Backing]) -> list[str]:
    faults = [fault for backing in backings for fault in beat_faults(backing)]
    lifts = [lift(backing) for backing in backings if backing.sheet.arrangement.markers]
    return [f"{len(faults):,}", *map(_cell, 100 * np.mean(faults, 0)), *map(_cell, np.median(lifts, 0))]


def _cell(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.1f}"


def _sounding(piece: Piece, beat: int) -> set[int]:
    is_struck = np.abs(piece.start - beat) <= _NEAR
    is_held = (piece.start < beat) & (piece.end > beat + _SIXTEENTH)
    return set(piece.pitch[is_struck | is_held].tolist())


def _passing(bass: Piece, beat: int) -> set[int]:
    """Returns the bass's note on a beat if it moves by step to the next beat's, as passing and approach notes do."""
    following = _sounding(bass, beat + TICKS_PER_QUARTER)
    return {pitch for pitch in _sounding(bass, beat) if any(0 < abs(pitch - each) <= _WHOLE_STEP for each in following)}


def _consonant(chord: Chord) -> set[int]:
    """Returns the pitch classes of a chord, and those that any player might add to it."""
    root = chord.class_of(chord.degrees[0])
    own = {(tone - root) % 12 for tone in range(12) if chord.tones >> tone & 1}
    added = set(_NINTH_AND_SIXTH)
    if own >= _DOMINANT:
        added |= _ALTERED
    elif _MINOR_THIRD in own:
        added |= _ELEVENTH
    return {(root + interval) % 12 for interval in own | added}


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
