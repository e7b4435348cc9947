"""Where a piece's bars and sixteenths fall as it is played, and what the other parts do on them."""

import bisect
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from data_pipeline.encoding.drums.grid import OFFSETS, STEPS_A_QUARTER, Grid, grid_of, nearest_steps, swing_of_hits
from data_pipeline.encoding.drums.hints import UNTOLD, part_hints
from data_pipeline.encoding.quantised_view import has_no_beat, straight_view
from data_pipeline.music.charts import end_of
from data_pipeline.music.length import require_workable_length
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Mask, Piece, take, with_hits
from data_pipeline.music.song_bars import LEEWAY, first_barline
from data_pipeline.music.swing import STRAIGHT, find_swing, with_swing_of
from data_pipeline.music.time_map import TimeMap
from data_pipeline.music.timing import Bar, seconds
from data_pipeline.requests.chord_charts import bars_of
from data_pipeline.requests.drum_styles import DRUM_STYLES
from data_pipeline.requests.feasibility import ConstraintError
from data_pipeline.requests.given_line import is_one_line
from data_pipeline.requests.grooves import find_groove
from data_pipeline.requests.outer_lines import outer_line
from data_pipeline.requests.song_sections import SongSection, sections_of
from data_pipeline.requests.wishes import DRUMS, Wishes
from walder_jax.composing.band.feel import swing_of
from walder_jax.composing.jobs.selection import require_tracks

# In steps.
EIGHTH = STEPS_A_QUARTER // 2
_SHUFFLE = 2 * TICKS_PER_QUARTER // 3
_TRIPLETS = (_SHUFFLE // 2, _SHUFFLE)
# A habit of timing shows in this share of at least so many notes.
_HABIT, _FEWEST_NOTES = 0.75, 6
# With a smaller share of its notes off the beats, a piece does not say whether it swings.
_FEW_OFF_BEATS = 0.03
# The offsets of a swung sixteenth.
_LILT = range(12, 56)
_HIGHEST_BASS_NOTE = 55
_SECONDS_A_MINUTE, _FEWEST_SECONDS = 60, 1e-3


class Timeline(NamedTuple):
    """A piece as a drummer counts it.

    Attributes:
      heard: the piece, with only the tracks that are listened to.
      grid, swing: its sixteenths at the ticks where they are played, and the swing that they have.
      first_step: that of the first full bar of music.
      bass, others: for each step, as in `DrumHints`.
      bars: those of the grid. The other lists have a value for each.
      sections, places: its section, and how many bars come before it there.
      tempos: its section's quarters a minute.
    """

    heard: Piece
    grid: Grid
    swing: int
    first_step: int
    bass: NDArray[np.int32]
    others: NDArray[np.float32]
    bars: list[Bar]
    sections: list[SongSection]
    places: list[int]
    tempos: list[float]

    def __len__(self) -> int:
        return len(self.grid.tick)

    @property
    def section_numbers(self) -> Ints:
        """For each bar, the index of its section."""
        return np.unique([section.start for section in self.sections], return_inverse=True)[1]

    def steps_of(self, bar: int) -> slice:
        """Returns the steps of a bar, which is given by its index."""
        return slice(*np.searchsorted(self.grid.bar, [bar, bar + 1]).tolist())

    def steps_at(self, ticks: ArrayLike) -> Ints:
        """Returns the nearest step to each tick. For a tick after the last bar, that is the number of steps."""
        return nearest_steps(self.grid, ticks)[0].clip(0, len(self))

    def chosen_bars(self, wishes: Wishes, name: str) -> Mask:
        """Returns the bars that `redo_bars` or `add_bars` names, by default all."""
        numbers = np.array([bar.number for bar in self.bars])
        first, last = wishes.bar_range(name) if getattr(wishes, name) else (numbers[0], numbers[-1])
        if first < numbers[0] or last > numbers[-1]:
            raise ConstraintError(
                f"{self.heard.name} has bars {numbers[0]} to {numbers[-1]}, and no bar "
                f"{first if first < numbers[0] else last}. To go on past the end, use `extend_bars`."
            )
        return (first <= numbers) & (numbers <= last)


def timeline_of(piece: Piece, wishes: Wishes, until: int = 0) -> Timeline:
    """Returns the timeline of a piece, up to its end or to a later tick.

    A player without a click is followed note by note, unless drums or a band keep the file's own time.
    """
    require_workable_length(piece)
    tracks = [track for track in wishes.from_tracks if track != DRUMS]
    require_tracks(piece, Wishes(from_tracks=tracks))
    heard = take(piece, np.isin(piece.track, tracks)) if tracks else piece
    if len(heard) and not piece.hits and not wishes.groove and has_no_beat(heard):
        counted, swing = straight_view(heard, keeps_bars=bool(wishes.add_bars or heard.arrangement.chord_symbols))
        bars = bars_of(counted, _end(counted))
        grid = grid_of(counted.arrangement, bars[-1].end, swing)
        meant = with_swing_of(counted, counted, swing)
        ticks = _as_played(np.append(grid.tick, grid.tick[-1] + grid.length[-1]), meant, heard)
    else:
        counted, swing = piece, _swing(heard, wishes)
        bars = bars_of(piece, max(_end(piece), until))
        grid = grid_of(piece.arrangement, bars[-1].end, swing)
        ticks = np.append(grid.tick + _lilt(heard, grid), grid.tick[-1] + grid.length[-1])
    first_step = int(nearest_steps(grid, first_barline(counted))[0])
    grid = grid._replace(tick=ticks[:-1], length=np.diff(ticks).clip(1))

    sections = sections_of(counted, wishes.form, wishes.energy)
    starts = [section.start for section in sections]
    section_numbers = np.array([bisect.bisect_right(starts, bar.start) - 1 for bar in bars])
    seconds_of_bars = np.bincount(grid.bar, np.diff(seconds(piece.arrangement, ticks)))
    return Timeline(
        heard,
        grid,
        swing,
        first_step,
        *_part_hints(heard, grid),
        bars,
        sections=[sections[number] for number in section_numbers],
        places=_places(bars, section_numbers, first_bar=grid.bar[first_step]),
        tempos=_tempos(bars, section_numbers, seconds_of_bars),
    )


def _places(bars: list[Bar], section_numbers: Ints, first_bar: int) -> list[int]:
    """Returns for each bar how many downbeats its section has had before. The count starts at `first_bar`."""
    downbeats = np.cumsum([not bar.missing for bar in bars])
    first_of_section = np.maximum(np.searchsorted(section_numbers, section_numbers), first_bar)
    return (downbeats - downbeats[first_of_section]).tolist()


def _tempos(bars: list[Bar], section_numbers: Ints, seconds_of_bars: ArrayLike) -> list[float]:
    """Returns for each bar the median tempo of its section, so that a ritardando changes no groove."""
    quarters = np.array([bar.end - bar.start for bar in bars]) / TICKS_PER_QUARTER
    tempos = _SECONDS_A_MINUTE * quarters / np.maximum(seconds_of_bars, _FEWEST_SECONDS)
    medians = {number: np.median(tempos[section_numbers == number]).round(1) for number in np.unique(section_numbers)}
    return [float(medians[number]) for number in section_numbers]


def _as_played(ticks: Ints, meant: Piece, played: Piece) -> Ints:
    """Returns where ticks of a quantised piece fall in its performance. Outside its notes, the mean pace goes on."""
    times = TimeMap.between(meant, played)
    pace = np.ptp(times.after) / np.ptp(times.before)
    beyond = ticks - ticks.clip(times.before[0], times.before[-1])
    return (times.apply(ticks) + np.rint(pace * beyond).astype(np.int64)).clip(0)


def _end(piece: Piece) -> int:
    """Returns a tick in the last bar. A hit that rings over a barline starts no bar, and one just ahead of it does."""
    last_hit = [hit.tick + LEEWAY for hit in piece.hits[-1:]]
    return max([end_of(with_hits(piece, [])), *last_hit, 1])


def _swing(piece: Piece, wishes: Wishes) -> int:
    """Returns the swing of the drums, or else of the notes. Music in triplets gets a shuffle."""
    if piece.hits:
        return swing_of_hits(piece)
    if wishes.groove:
        return swing_of(piece, find_groove(wishes.groove))
    if (swing := find_swing(piece)) != STRAIGHT:
        return swing
    place = (piece.start - piece.arrangement.upbeat) % TICKS_PER_QUARTER
    off_beats = place[(place > LEEWAY) & (place < TICKS_PER_QUARTER - LEEWAY)]
    if len(off_beats) <= _FEW_OFF_BEATS * len(place):
        swings = wishes.drum_style and DRUM_STYLES[wishes.drum_style].swings
        return _SHUFFLE if swings else STRAIGHT
    return _SHUFFLE if np.isin(off_beats, _TRIPLETS).mean() >= _HABIT else STRAIGHT


def _lilt(piece: Piece, grid: Grid) -> Ints:
    """Returns the ticks by which each step is late, if the notes swing their sixteenths."""
    step, offset = nearest_steps(grid, piece.start)
    is_between = grid.place % EIGHTH != 0
    offset = offset[is_between[step.clip(0, len(is_between) - 1)]]
    if len(offset) < _FEWEST_NOTES or np.isin(offset, _LILT).mean() < _HABIT:
        return np.zeros_like(grid.tick)
    return is_between * grid.length * int(np.median(offset)) // len(OFFSETS)


def _part_hints(piece: Piece, grid: Grid) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
    """Returns `part_hints`. Where no track is a bass, as in a piano solo, the lowest notes are."""
    bass, others = part_hints(piece, grid)
    if len(piece) and (bass == UNTOLD).all() and not is_one_line(piece):
        starts = piece.start[outer_line(piece, "bottom") & (piece.pitch <= _HIGHEST_BASS_NOTE)]
        if len(starts) >= grid.bar[-1]:
            bass = np.isin(np.arange(len(bass)), nearest_steps(grid, starts)[0]).astype(np.int32)
    return bass, others
