"""What the drummer is asked to play, as arrays with a row for each step."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from data_pipeline.encoding.drums.grid import Grid, Playing, as_bits, silence
from data_pipeline.encoding.drums.hints import DrumHints, told
from data_pipeline.music.drum_kit import NUM_DRUMS
from data_pipeline.music.pieces import Mask

FREE, FORCED, FORBIDDEN = range(3)
NO_STEP = -1
# It is no stroke, velocity or offset.
DRAWN = -128


class DrumPlan(NamedTuple):
    """One take of drums. A cell is one drum at one step.

    Attributes:
      grid, hints: the steps, and what the model is told.
      rule: whether each cell is FREE, FORCED or FORBIDDEN. Forced cells are played even if they need three hands.
      bias: what is added to the logit of a free cell.
      as_step: an earlier step whose hit and stroke a free cell takes, or NO_STEP.
      given: the stroke, velocity and offset that a cell has if it is struck. Each may be DRAWN.
    """

    grid: Grid
    hints: DrumHints
    rule: Int[Any, "steps drums"]
    bias: Float[Any, "steps drums"]
    as_step: Int[Any, "steps drums"]
    given: Playing


def free_plan(grid: Grid, hints: DrumHints) -> DrumPlan:
    """Returns a plan that leaves everything to the model."""
    cells = len(grid.tick), NUM_DRUMS
    given = Playing(*(field + DRAWN for field in silence(len(grid.tick))))
    rule, as_step = np.full(cells, FREE, np.int32), np.full(cells, NO_STEP, np.int32)
    return DrumPlan(grid, hints, rule, np.zeros(cells, np.float32), as_step, given)


def keeping(plan: DrumPlan, steps: Mask, playing: Playing, feel: bool = True) -> DrumPlan:
    """Returns the plan with these steps as in `playing`, and seen coming. Without `feel`, hits and strokes do."""
    cells = steps[:, None]
    given = Playing(*(np.where(cells, new, old) for new, old in zip(playing, plan.given, strict=True)))
    return plan._replace(
        hints=told(plan.hints, coming=np.where(steps, as_bits(playing.struck), plan.hints.coming)),
        rule=np.where(cells, np.where(playing.struck, FORCED, FORBIDDEN), plan.rule).astype(np.int32),
        given=given if feel else plan.given._replace(stroke=given.stroke),
    )
