"""The drums that a piece has, as new hits must match them: their beat, their kit and their feel."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.encoding.drums import hints as drum_hints
from data_pipeline.encoding.drums.grid import Playing, at_steps, playing_of
from data_pipeline.music.drum_kit import NUM_DRUMS, SNARE
from data_pipeline.music.pieces import Ints, Mask, Piece
from data_pipeline.requests.drum_styles import DRUM_STYLES
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.drumming.timeline import Timeline, timeline_of

# A snare that would be played so much louder than it was drawn was a ghost note, in drums that have none.
_GHOST_MADE_LOUD = 40


class OwnDrums(NamedTuple):
    """A piece's drums on its timeline, and the hints that describe them."""

    timeline: Timeline
    playing: Playing
    hints: drum_hints.DrumHints

    def groove_bars(self) -> tuple[Mask, Mask]:
        """Returns the whole bars that keep time, and those of them without a fill. A lone stroke keeps none."""
        grid = self.timeline.grid
        onsets = np.bincount(grid.bar, self.playing.struck.any(1))
        is_whole = np.bincount(grid.bar) == np.bincount(grid.bar, grid.steps_a_bar) / np.bincount(grid.bar)
        grooves = is_whole & (2 * onsets > np.median(onsets[onsets > 0]) if onsets.any() else False)
        return grooves, grooves & (np.bincount(grid.bar, self.hints.role == drum_hints.FILL) == 0)

    def steps_of(self, bars: Sequence[int]) -> Ints:
        """Returns the steps of some whole bars of one metre, as [bar, step]."""
        return np.stack([np.r_[self.timeline.steps_of(bar)] for bar in bars])


def own_drums(piece: Piece, wishes: Wishes, until: int = 0) -> OwnDrums:
    """Returns the drums of a piece, on a timeline that reaches at least to a tick."""
    timeline = timeline_of(piece, wishes, until)
    playing = playing_of(piece.hits, timeline.grid)
    hints = drum_hints.hints_of(timeline.heard, timeline.grid, playing, timeline.swing)
    if wishes.drum_style:
        hints = drum_hints.told(hints, style=drum_hints.DRUM_STYLES.index(DRUM_STYLES[wishes.drum_style].learnt_as))
    return OwnDrums(timeline, playing, hints)


def usual_strokes(playing: Playing) -> Ints:
    """Returns the stroke that each drum has most often."""
    return np.array(
        [np.bincount(playing.stroke[playing.struck[:, drum], drum], minlength=1).argmax() for drum in range(NUM_DRUMS)]
    )


def with_feel_of(own: OwnDrums, new: Playing, examples: Mapping[int, Sequence[int]], is_forced: Mask) -> Playing:
    """Returns the new playing with each velocity and offset moved to the nearest that the piece has in a like place.

    So programmed drums keep their exact values, and played ones their range. `examples` has the bars that each goes by.
    """
    grid, matched = own.timeline.grid, Playing(*(field.copy() for field in new))
    old_step, old_drum = np.nonzero(own.playing.struck)
    old = at_steps(own.playing, (old_step, old_drum))
    old_place = grid.place[old_step]
    is_in_a_fill = own.hints.role[old_step] == drum_hints.FILL
    for bar, like in examples.items():
        steps, is_near = own.timeline.steps_of(bar), np.isin(grid.bar[old_step], like) & ~is_in_a_fill
        for step, drum in np.argwhere(new.struck[steps]) + np.array([[steps.start, 0]]):
            is_the_drum, beat = old_drum == drum, grid.steps_a_beat[step]
            is_the_sound = is_the_drum & (old.stroke == new.stroke[step, drum])
            near_sound, in_the_beat = is_near & is_the_sound, old_place % beat == grid.place[step] % beat
            alike = near_sound & (old_place == grid.place[step]), near_sound & in_the_beat
            velocity = _nearest(new.velocity[step, drum], old.velocity, *alike, near_sound, is_the_sound, is_the_drum)
            offset = _nearest(new.offset[step, drum], old.offset, *alike, is_near & in_the_beat, in_the_beat, is_near)
            is_spoilt = drum == SNARE and velocity > new.velocity[step, drum] + _GHOST_MADE_LOUD
            is_spoilt &= not is_forced[step, drum] and not alike[0].any()
            matched.velocity[step, drum], matched.offset[step, drum] = 0 if is_spoilt else velocity, offset
    return matched


def _nearest(value: int, values: Ints, *choices: Mask) -> int:
    """Returns the nearest of the first choice of the values that is not empty, or of them all."""
    chosen = values[next((choice for choice in choices if choice.any()), slice(None))]
    return int(chosen[np.abs(chosen - value).argmin()]) if len(chosen) else value
