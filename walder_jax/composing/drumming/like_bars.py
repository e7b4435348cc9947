"""A bar of a groove that is written like some bars that a piece has."""

import numpy as np

from data_pipeline.encoding.drums.grid import STEPS_A_QUARTER, Playing
from data_pipeline.music.drum_kit import CRASH, HI_HAT, KICK, OPEN_HI_HAT, SNARE
from data_pipeline.music.pieces import Ints, Mask
from data_pipeline.requests.drum_styles import MAYBE, PLAIN, REST
from walder_jax.composing.drumming.beats import BIAS_BY_DENSITY, UNLESS_CLOSED, Beat
from walder_jax.composing.drumming.timeline import EIGHTH

# A hit in this share of some bars belongs to their groove.
_USUAL = 0.75
# A backbeat has this share of the loudest snare's velocity.
_LOUD_SNARE = 0.7
# A groove has settled if this share of its hits are usual.
_SETTLED = 0.7
# In logits: how strongly the free hits of a rewrite and of an extension are drawn to their examples.
_PULL_OF_A_REWRITE, _PULL_OF_AN_EXTENSION = 0.5, 2.0
# And those of the timekeeper. A gap in the time is a slip, where another kick is an idea.
_PULL_OF_THE_TIME = 2.0


def beat_like(bars: Playing, steps_a_beat: int, timekeeper: int, density: float, kit: Mask, goes_on: bool) -> Beat:
    """Returns a bar like some bars, whose arrays are [bar, step, drum]. `kit` has the drums of the whole piece.

    It has their backbeat, their time and their kicks on the beats, and if it `goes_on` from them, all their usual hits.
    Their other hits are free, as are those that a drummer might try.
    """
    share, place = bars.struck.mean(0), np.arange(bars.struck.shape[1])
    is_a_beat, is_usual = place % steps_a_beat == 0, share >= _USUAL
    snares = bars.velocity[..., SNARE]
    is_a_backbeat = is_a_beat & is_usual[:, SNARE] & (snares.max(0) >= _LOUD_SNARE * snares.max())

    is_allowed = (share > 0) | _ideas(bars, is_a_beat, is_a_backbeat, timekeeper, density)
    is_allowed[:, CRASH] &= timekeeper == CRASH
    is_allowed[-EIGHTH, OPEN_HI_HAT] |= kit[OPEN_HI_HAT] and timekeeper == HI_HAT
    keeps_the_time = timekeeper != SNARE and density >= 1
    may_open = is_allowed[:, HI_HAT] & is_allowed[:, OPEN_HI_HAT] & ~is_a_beat & (timekeeper == HI_HAT)

    is_main = np.zeros_like(is_usual)
    is_main[np.ix_(is_a_beat, [KICK, HI_HAT, timekeeper])] = True
    is_main[:, SNARE] = is_a_backbeat
    if goes_on and density >= 1:
        is_main |= is_allowed
    elif keeps_the_time:
        is_main[~may_open, timekeeper] = True
    signs = np.select([is_main & is_usual, is_allowed], [PLAIN, MAYBE], REST)

    leaning = 2 * share - 1
    bias = leaning * (_PULL_OF_AN_EXTENSION if goes_on else _PULL_OF_A_REWRITE) + BIAS_BY_DENSITY * np.log(density)
    if keeps_the_time:
        bias[:, timekeeper] += _PULL_OF_THE_TIME * leaning[:, timekeeper] * (density == 1)
        has_a_hi_hat = share[:, HI_HAT] + share[:, OPEN_HI_HAT] >= _USUAL
        bias[may_open & has_a_hi_hat & (signs[:, HI_HAT] == MAYBE), OPEN_HI_HAT] = UNLESS_CLOSED
    return Beat(
        signs,
        _usual_strokes(bars),
        bias,
        timekeeper,
        density=density * share.sum() * STEPS_A_QUARTER / len(place),
        loudness=bars.velocity[bars.struck].mean(),
        repeats=share[is_usual].sum() >= _SETTLED * share.sum(),
    )


def _ideas(bars: Playing, is_a_beat: Mask, is_a_backbeat: Mask, timekeeper: int, density: float) -> Mask:
    """Returns the [step, drum] hits that a drummer might try, on the drums of these bars and in their note values."""
    is_played, wants_more = bars.struck.any(0), density > 1
    ideas = np.zeros_like(is_played)
    ideas[:, KICK] = ~is_a_backbeat
    if bars.struck[:, is_a_beat, KICK].all() and not wants_more:
        # More kicks would hide one that is on every beat.
        ideas[:-EIGHTH, KICK] = False
    ideas[:, timekeeper] = timekeeper != OPEN_HI_HAT or wants_more
    ideas[:, SNARE] = ~is_a_beat & (is_played[~is_a_beat, SNARE].any() or wants_more)
    ideas[-EIGHTH, SNARE] = True
    has_sixteenths = is_played[1::EIGHTH].any()
    if not (has_sixteenths or wants_more):
        ideas[1::EIGHTH] = False
    return ideas & is_played.any(0)[None]


def _usual_strokes(bars: Playing) -> Ints:
    """Returns the commonest stroke of each step and drum, or where the bars have none, that of the drum."""
    uses = np.stack([(bars.struck & (bars.stroke == stroke)).sum(0) for stroke in range(bars.stroke.max() + 1)])
    return np.where(bars.struck.any(0), uses.argmax(0), uses.sum(1).argmax(0)[None])
