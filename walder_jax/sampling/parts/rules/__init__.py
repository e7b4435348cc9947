"""Rules of harmony and melody, as costs in nats that the parts sampler takes off a particle's weight.

A rule makes a fault less likely and never impossible, so it cannot leave a request without a solution. To change one,
use `_replace(cost=...)`. To add one, write a function of a `Moment`, and list it here.
"""

from walder_jax.sampling.parts.rules import cadences, lines, over_a_bass, voice_leading
from walder_jax.sampling.parts.rules.moment import Moment, Rule

__all__ = ["KEY_AND_LINE", "VOICE_LEADING", "Moment", "Rule"]

KEY_AND_LINE = (
    Rule(lines.foreign_notes, 0.7),
    Rule(lines.wide_leaps, 4.0),
    Rule(lines.beyond_a_hand, 8.0),
    Rule(lines.silent_tune, 0.5),
    Rule(lines.loops, 1.0),
    Rule(lines.stuck, 0.7),
    Rule(lines.hurried, 3.0, "length"),
    Rule(lines.off_the_grid, 3.0, "gap"),
    Rule(cadences.off_chord, 3.0),
    Rule(cadences.wrong_bass, 4.0),
    Rule(cadences.held_over, 3.0, "length"),
    Rule(cadences.off_the_tonic, 3.0),
    Rule(cadences.restless_close, 1.5, "length"),
    Rule(cadences.open_ending, 6.0, "end"),
)
VOICE_LEADING = (
    Rule(voice_leading.parallels, 10.0),
    Rule(voice_leading.contrary_parallels, 6.0),
    Rule(voice_leading.hidden_parallels, 2.5),
    Rule(voice_leading.unresolved_sevenths, 2.0),
    Rule(voice_leading.clashes, 2.0),
    Rule(voice_leading.crossings, 3.0),
    Rule(voice_leading.wide_spacing, 1.0),
    Rule(voice_leading.mud, 2.5),
    Rule(voice_leading.weak_chords, 3.0),
    Rule(voice_leading.doubled_leading_notes, 1.5),
    Rule(voice_leading.syncopations, 1.5, "length"),
    Rule(voice_leading.passing_notes, -0.5, "length"),
    Rule(voice_leading.running_bass, -1.0, "length"),
    Rule(voice_leading.common_tones, -0.5, "length"),
    Rule(voice_leading.skips, 0.5),
    Rule(voice_leading.sevenths, 3.0),
    Rule(voice_leading.altered_leaps, 4.0),
    Rule(voice_leading.awkward_leaps, 0.5),
    Rule(voice_leading.leading_bass, -0.3),
    Rule(over_a_bass.broken_lines, 0.8),
    Rule(over_a_bass.doubled_tendencies, 4.0),
    Rule(over_a_bass.unmet_tendencies, 3.0),
    Rule(over_a_bass.weak_ending, 6.0),
    Rule(over_a_bass.held_into_the_close, 6.0, "length"),
    Rule(cadences.missing_third, 5.0),
    Rule(cadences.held_for_the_third, 5.0, "length"),
)
