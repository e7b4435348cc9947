"""Small music and small models that many tests share."""

import contextlib
import functools
import importlib
import re

import jax
import numpy as np
from jax.experimental.compilation_cache import compilation_cache

from data_pipeline.encoding.batches import pack, padded_batches
from data_pipeline.encoding.columns import packed_columns
from data_pipeline.formats import write_midi
from data_pipeline.music.editing import repitched, still_a_score
from data_pipeline.music.pieces import Piece, Roll
from launch.common import cli
from walder_jax.composing.finishing.passes import finish
from walder_jax.composing.jobs.whole_piece import draft_form
from walder_jax.models.registry import MODELS

Q = 2400
CASES = [(name, task) for name in ("paper", "motif") for task in ("notes", "roll")]


def figure_one():
    start = np.array([0, 0, 0.5, 1, 1, 1.5])
    return Piece.from_notes([70, 74, 67, 72, 75, 67], start * Q, (start + np.array([1, 1, 1, 1, 1, 0.5])) * Q)


def with_pitch(piece, note, pitch):
    return still_a_score(repitched(piece, np.where(np.arange(len(piece)) == note, pitch, piece.pitch)), piece)


def random_piece(seed, notes=30, tracks=3):
    """Chords, unisons across tracks, held notes and off-grid times. No track overlaps itself on one pitch."""
    rng = np.random.default_rng(seed)
    rows = []
    while len(rows) < notes:
        start = rng.integers(notes // 2 + 1) * Q // 2 + rng.choice([0, 0, 0, 7])
        track, pitch, end = len(rows) % tracks, rng.integers(55, 70), start + rng.choice([Q // 2, Q, 2 * Q])
        if not any(row[:2] == (track, pitch) and row[2] < end and start < row[3] for row in rows):
            rows.append((track, pitch, start, end))
    track, pitch, start, end = np.array(rows).T
    return Piece.from_notes(pitch, start, end, track, name=f"piece-{seed}")


def random_roll(seed, frames=12):
    rng = np.random.default_rng(seed)
    return Roll.from_frames([rng.integers(55, 70, rng.integers(0, 4)).tolist() for _ in range(frames)], f"roll-{seed}")


def random_music(task, seed, size=20):
    return random_piece(seed, size) if task == "notes" else random_roll(seed, size // 2)


@functools.cache
def tiny_model(name, task, **fields):
    """Every weight is random, also those that start at zero, so that every input affects the logits."""
    model = MODELS[name](task, hidden_size=8, **fields)
    rng = np.random.default_rng(0)
    shapes = jax.eval_shape(model.init_params, jax.random.key(0))
    scale = 0.6 if name == "paper" else 0.25
    return model, jax.tree.map(lambda like: rng.normal(0, scale, like.shape).astype(np.float32), shapes)


def finish_form(form, drawn):
    """The whole piece that these drawn notes become."""
    piece, _ = finish(draft_form(form), np.zeros(0, int), drawn)
    return piece


def mask_of(*pitch_sets):
    return np.array([np.isin(np.arange(128), list(pitches)) for pitches in pitch_sets])


def as_batch(model, music, unroll=64):
    """One piece as a padded window of one lane."""
    columns = packed_columns(music, model.reads_ends)
    return next(padded_batches([columns], pack([len(columns.target)], 1), 1, unroll))


@functools.partial(jax.jit, static_argnums=0)
def logits_of(model, params, columns):
    return model.apply({"params": params}, model.initial_state(1), columns)[1]


def assert_same_weights(a, b, tolerance=0.0):
    jax.tree.map(lambda x, y: np.testing.assert_allclose(x, y, rtol=0, atol=tolerance), a, b)


def lowered_for_cuda(step, *arguments):
    """The step's program for a GPU. It has no branch and no call back, at which the GPU would wait for the host."""
    module = jax.export.export(jax.jit(step), platforms=["cuda"])(*arguments).mlir_module()
    assert "stablehlo.while" in module
    assert "callback" not in module
    # What `platform_dependent` leaves is a case of a constant, or with one branch.
    assert "stablehlo.if" not in module
    assert not re.search(r'^(\s*)\S.*"stablehlo\.case"\(%\d.*\n(?:\1 .*\n)*\1\}, \{', module, re.MULTILINE)
    return module


@contextlib.contextmanager
def jax_cache(folder):
    """Has JAX cache every program in this folder, or with None, nowhere."""

    def use(settings):
        for name, value in settings.items():
            jax.config.update(name, value)
        compilation_cache.reset_cache()

    wanted = {"jax_compilation_cache_dir": folder and str(folder), "jax_persistent_cache_min_compile_time_secs": 0}
    before = {name: jax.config.values[name] for name in wanted}
    use(wanted)
    try:
        yield
    finally:
        use(before)


def snapshot(folder):
    """Every file's bytes, by relative path."""
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def launch(name, *arguments):
    """Runs a launcher in this process."""
    module = importlib.import_module(f"launch.{name}")
    cli.run(module.FLAGS, module.main, module.__doc__, [str(argument) for argument in arguments])


def write_corpus(folder, counts=(4, 2, 2)):
    """A folder of MIDI files with its own splits."""
    for split, count in zip(("train", "valid", "test"), counts, strict=True):
        for index in range(count):
            write_midi(random_piece(len(split) * 10 + index + count), folder / split / f"{split}-{index}.mid")
    return folder


def narrowed(name, task, symbols):
    """A tiny model that all but never uses other symbols, so that all its outcomes can be listed."""
    model, params = tiny_model(name, task)
    layer = "read_out" if name == "paper" else "by_pitch"
    bias = params[layer]["bias"] + np.where(np.isin(np.arange(len(params[layer]["bias"])), symbols), 3, -40)
    return model, params | {layer: params[layer] | {"bias": bias.astype(np.float32)}}
