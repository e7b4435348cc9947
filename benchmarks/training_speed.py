"""The rows of `benchmarks.speed` for each model's training step, beside its rivals and one large matrix product."""

import importlib.util
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax

from benchmarks.turns import ROOT, Race, Row, checkouts, rivals
from walder_jax.models.registry import from_config
from walder_jax.models.settings import DTYPES
from walder_jax.recipe import Recipe

Jobs = dict[str, tuple[Path, dict[str, Any]]]

_MUON = {"unroll": 32, "optimizer": "muon", "weight_decay": 1, "clip_norm": 1}
# The model, the recipe and the data of motif.flags and of pretrained-parts.flags.
_PRESETS: dict[str, tuple[dict[str, Any], dict[str, Any], str]] = {
    "motif": ({"model": "motif", "dropout_rate": 0.3}, _MUON | {"batch_size": 60}, "nottingham"),
    "parts": ({"model": "parts", "hidden_size": 224, "num_layers": 1}, _MUON | {"batch_size": 128}, "jsb16"),
}
_INPUT_ROWS, _SYMBOLS = 133, 128
_PITCH_CLASSES = 12


def paper_step(race: Race, width: int, older: str | None) -> Iterator[Row]:
    """The paper's network on Nottingham."""
    steps = 1 if jax.default_backend() == "cpu" else 20
    baseline = {"job": "baseline", "width": width, "steps": steps}
    jobs = _our_jobs({"model": "paper", "hidden_size": width}, {}, "nottingham", steps, older)
    jobs["stock Flax, float32"] = ROOT, baseline | {"name": "flax"}
    if importlib.util.find_spec("torch"):
        pytorch = baseline | {"name": "pytorch"}
        jobs["PyTorch, float32"] = ROOT, pytorch
        jobs["PyTorch with autocast, bfloat16"] = ROOT, pytorch | {"autocast": True}
        jobs["PyTorch with all weights in bfloat16"] = ROOT, pytorch | {"dtype": "bfloat16"}
    # Each weight costs three products, except the embedding's, whose input needs no gradient.
    products = 3 * (16 * width + _SYMBOLS) * width + 2 * _INPUT_ROWS * width
    yield from _rows(race, f"width {width}", jobs, steps, products * Recipe.batch_size * Recipe.unroll)


def preset_step(race: Race, name: str, older: str | None) -> Iterator[Row]:
    """The motif model or the parts model. Only the weights' products count towards its share of the limit."""
    (model, recipe, dataset), steps = _PRESETS[name], 10
    shapes = jax.eval_shape(from_config(model).init_params, jax.random.key(0))
    embedding = shapes["embedding"] if name == "motif" else shapes["trunk"]["embedding"]["kernel"]
    products = 3 * sum(leaf.size for leaf in jax.tree.leaves(shapes)) - embedding.size
    if name == "parts":
        # The harmony kernel is used once for each pitch class, and its input needs no gradient.
        products += (2 * _PITCH_CLASSES - 3) * shapes["harmony"]["kernel"].size
    jobs = _our_jobs(model, recipe, dataset, steps, older)
    yield from _rows(race, name, jobs, steps, products * recipe["batch_size"] * recipe["unroll"])


def _our_jobs(model: dict[str, Any], recipe: dict[str, Any], dataset: str, steps: int, older: str | None) -> Jobs:
    job = {"job": "training", "recipe": recipe, "dataset": dataset, "steps": steps}
    jobs = {f"ours, {dtype}": (ROOT, job | {"model": model | {"dtype": dtype}}) for dtype in DTYPES}
    if older:
        jobs["older, float32"] = checkouts(older)["older"], job | {"model": model}
    return jobs


def _rows(race: Race, label: str, jobs: Jobs, steps: int, multiplications: int) -> Iterator[Row]:
    """Races the jobs, whose names end in their type. `multiplications` is how many one step needs."""
    size, repeats = (3072, 1) if jax.default_backend() == "cpu" else (8192, 20)
    products = {dtype: (ROOT, {"job": "product", "size": size, "dtype": dtype, "steps": repeats}) for dtype in DTYPES}
    with rivals(jobs | products) as started:
        seconds = race(started)
    limits = {dtype: repeats * size**3 / seconds[dtype] for dtype in DTYPES}
    for dtype, limit in limits.items():
        yield f"{label}: one large product, {dtype}", f"{2 * limit / 1e9:,.0f} GFLOP/s"
    for name in jobs:
        report, step_seconds = started[name].report, seconds[name] / steps
        share = multiplications / step_seconds / limits[name.split()[-1]]
        peak = f"{report['peak_bytes'] / 1e9:.2f} GB of the host's memory"
        figures = [f"{1000 * step_seconds:,.1f} ms", f"{share:.2f} of the limit", peak]
        if "waited" in report:
            figures.append(f"waits for data at most {report['waited'] / seconds[name]:.1%}")
        yield f"{label}: step, {name}", "; ".join(figures)
