"""Fits the chord finder's weights on the training splits of Nottingham and the hymns, and prints their table.

python -m benchmarks.chord_weights > data_pipeline/music/chord_weights.tsv
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from absl import flags

from benchmarks.lead_sheets import NO_TRIAD, LeadSheet, lead_sheet, lead_sheet_of_hymn, triads_at
from data_pipeline.music.beat_grid import Stress, beat_grid
from data_pipeline.music.chord_finding import top_line
from data_pipeline.music.melody_chords import (
    HUNDREDTHS,
    PHRASE_BARS,
    PITCH_SETS,
    TRIADS,
    Weights,
    beat_features,
    beat_kinds,
    transposed,
)
from launch.common import cli, inputs

FLAGS = flags.FlagValues()
inputs.define_reading_flags(FLAGS)

_BEATS, _BATCH, _STEPS, _LEARNING_RATE = 32, 48, 1500, 0.05
# Against the square of each weight, beside the mean loss of a beat.
_DECAY = 1e-3
# Only the hymns show how chords change within a bar, and they have a sixth as many beats.
_WEIGHT_OF_A_HYMN = 2
_IS_MINOR, _ROOT = np.divmod(np.arange(TRIADS), 12)


class Stretches(NamedTuple):
    """[stretch, beat, ...] arrays. `allowed` marks the written triad, or all where there is none."""

    features: Any
    kinds: Any
    is_minor: Any
    allowed: Any


def stretches_of(sheets: Iterable[LeadSheet]) -> Stretches:
    """Returns the tunes in stretches of equal length. A tune's last may overlap. Shorter tunes are left out."""
    found = []
    for sheet in sheets:
        melody = top_line(sheet.melody)
        beats = beat_grid(melody)
        written = triads_at(sheet.chords, beats.start)
        from_tonic = transposed(written, -beats.tonic)
        allowed = (from_tonic[:, None] == np.arange(TRIADS)[None]) | (written == NO_TRIAD)[:, None]
        fields = beat_features(melody, beats).astype(np.float32), beat_kinds(melody, beats), beats.is_minor, allowed
        last = len(written) - _BEATS
        if last >= 0:
            found += [[each[first : first + _BEATS] for each in fields] for first in [*range(0, last, _BEATS), last]]
    return Stretches(*map(np.stack, zip(*found, strict=True)))


def tied_weights(params: dict[str, jax.Array]) -> Weights:
    """Returns each weight as a sum of three: one from the chord's root, one from the key signature, and its own.

    So rare chords learn from common ones, and minor keys from their relative majors.
    """
    by_root = params["by_root"][_IS_MINOR[:, None, None], np.arange(PITCH_SETS)[None, :, None], _above(_ROOT)[:, None]]
    intervals = params["by_interval"][_IS_MINOR[:, None], _IS_MINOR[None], (_ROOT[None] - _ROOT[:, None]) % 12]
    fits, steps = [], []
    for mode, relative_major in enumerate((0, 3)):
        triad = 12 * _IS_MINOR + (_ROOT - relative_major) % 12
        pitches = by_root + jnp.roll(params["by_signature"][triad], relative_major, 2) + params["by_tonic"][mode]
        fits.append(jnp.hstack([pitches.reshape(TRIADS, -1), params["by_place"][mode] + params["by_any_place"]]))
        steps.append(intervals + params["step_by_signature"][triad][:, triad] + params["step"][mode])
    change = params["change"] + params["change_by_stress"]
    return Weights(jnp.stack(fits), jnp.stack(steps), change.ravel())


def _above(roots: np.ndarray) -> np.ndarray:
    return (np.arange(12)[None] - roots[:, None]) % 12


def loss(params: dict[str, jax.Array], batch: Stretches) -> jax.Array:
    """Returns the written chords' negative log-likelihood for each beat, plus the weights' decay."""
    weights = tied_weights(params)
    major, minor = jnp.einsum("sbf,mtf->msbt", batch.features, weights.fit)
    odds = jax.nn.softmax(jnp.where(batch.is_minor[..., None], minor, major))
    steps = jnp.exp(weights.step) * (1 - jnp.eye(TRIADS))[None]

    def forward(before: jax.Array, beat: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
        its_odds, change, is_minor = beat
        now = its_odds * (before + change[:, None] * jnp.where(is_minor[:, None], before @ steps[1], before @ steps[0]))
        return now / now.sum(1, keepdims=True), jnp.log(now.sum(1))

    def log_total(chosen: jax.Array) -> jax.Array:
        by_beat = chosen.swapaxes(0, 1), jnp.exp(weights.change)[batch.kinds.T], batch.is_minor.T
        return jax.lax.scan(forward, jnp.ones_like(chosen[:, 0]), by_beat)[1].mean()

    decay = _DECAY * sum(jnp.sum(each**2) for each in params.values())
    return log_total(odds) - log_total(odds * batch.allowed) + decay


def fitted_weights(stretches: Stretches) -> Weights:
    """Returns the weights under which the written chords are likeliest."""
    places = stretches.features.shape[2] - 12 * PITCH_SETS
    shapes = {
        "by_root": (2, PITCH_SETS, 12),
        "by_signature": (TRIADS, PITCH_SETS, 12),
        "by_tonic": (2, TRIADS, PITCH_SETS, 12),
        "by_any_place": (TRIADS, places),
        "by_place": (2, TRIADS, places),
        "by_interval": (2, 2, 12),
        "step_by_signature": (TRIADS, TRIADS),
        "step": (2, TRIADS, TRIADS),
        "change_by_stress": (len(Stress), 1, 1),
        "change": (len(Stress), PHRASE_BARS, 2),
    }
    params: Any = {name: np.zeros(shape, np.float32) for name, shape in shapes.items()}
    optimiser, rng = optax.adam(optax.cosine_decay_schedule(_LEARNING_RATE, _STEPS)), np.random.default_rng(0)

    @jax.jit
    def step(params: Any, state: Any, batch: Stretches) -> tuple[Any, Any]:
        updates, state = optimiser.update(jax.grad(loss)(params, batch), state)
        return optax.apply_updates(params, updates), state

    state = optimiser.init(params)
    for chosen in rng.integers(len(stretches.kinds), size=(_STEPS, _BATCH)):
        params, state = step(params, state, Stretches._make(field[chosen] for field in stretches))
    return Weights._make(map(np.asarray, jax.jit(tied_weights)(params)))


def main() -> None:
    tunes, hymns = (each.splits["train"] for each in inputs.load(FLAGS, "nottingham,hymns", "parts", ("train",)))
    sheets = [*filter(None, map(lead_sheet, tunes)), *list(map(lead_sheet_of_hymn, hymns)) * _WEIGHT_OF_A_HYMN]
    fit, step, change = fitted_weights(stretches_of(sheets))
    for row in (*np.concatenate([fit, step], 2).reshape(2 * TRIADS, -1), change):
        print(*(round(HUNDREDTHS * float(weight)) for weight in row), sep="\t")


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
