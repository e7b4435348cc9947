"""Measured scores as tables, beside the paper's."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from data_pipeline.music.pieces import TASKS
from data_pipeline.results.published import (
    DATASETS,
    PAPER_SCORES,
    PAPER_TRANSFER,
    PEDALLED,
    VARIANTS,
    is_read_as_published,
)
from data_pipeline.results.seeds import Record, comparable_runs, mean_result, pedal_of
from data_pipeline.results.tables import markdown_table

# A network and a test set.
Cell = tuple[str, str]
UNITS = {"notes": "note", "roll": "frame", "parts": "note", "drums": "sixteenth"}
_WHAT_IS_SCORED = ("data", "split", "held out", "pedal", "pieces")


class _Measured(NamedTuple):
    """The runs of one cell, one for each seed, and their `mean_result`."""

    runs: list[Record]
    result: Record


def score_table(task: str, results: Sequence[Record]) -> str:
    """Returns a Markdown table with a row for each dataset.

    The paper's figures stand only beside a benchmark's whole test split, read by the paper's rule and not trained on.
    """
    if task not in TASKS:
        return _table_by_field(task, results)
    unit = UNITS[task]
    rows = [[*_WHAT_IS_SCORED, f"{unit}s", f"nats a {unit}", *(f"paper: {name}" for name in VARIANTS)]]
    for result in results:
        comparable = _is_comparable(task, result)
        paper = [f"{PAPER_SCORES[task][name][result['data']]:.2f}" if comparable else "" for name in VARIANTS]
        rows.append([*_what_is_scored(result), result["count"], _with_error(result), *paper])
    return markdown_table(rows if any(row[-1] for row in rows[1:]) else [row[: -len(VARIANTS)] for row in rows])


def _is_comparable(task: str, result: Record) -> bool:
    is_whole_test = result["data"] in DATASETS and result["split"] == "test" and not result["left_out"]
    return (
        is_whole_test
        and result["held_out"] is not False
        and is_read_as_published(task, result["data"], result["pedal"])
    )


def _what_is_scored(result: Record) -> list[str]:
    met = [f"{result[f'{use}_on']} {use} on" for use in ("trained", "validated") if result[f"{use}_on"]]
    held_out = {True: "yes", None: "not known", False: f"no: {', '.join(met)}"}[result["held_out"]]
    pieces = str(result["pieces"])
    if result["left_out"]:
        pieces += f" of {result['pieces'] + result['left_out']}"
    return [result["data"], result["split"], held_out, result["pedal"] or "not known", pieces]


def _table_by_field(task: str, results: Sequence[Record]) -> str:
    """Returns a table with each field's share of the log-likelihood, and for `jsb16` the usual figure."""
    unit = UNITS[task]
    rows = [[*_WHAT_IS_SCORED, f"{unit}s", f"nats a {unit}", *results[0]["by_field"], "a voice and sixteenth"]]
    for result in results:
        shares = [f"{total / result['count']:.3f}" for total in result["by_field"].values()]
        by_step = f"{result['per_voice_and_sixteenth']:.4f}" if "per_voice_and_sixteenth" in result else ""
        rows.append([*_what_is_scored(result), result["count"], _with_error(result), *shares, by_step])
    if not any(row[-1] for row in rows[1:]):
        rows = [row[:-1] for row in rows]
    if task == "drums":
        pedal = _WHAT_IS_SCORED.index("pedal")
        rows = [row[:pedal] + row[pedal + 1 :] for row in rows]
    return markdown_table(rows)


def experiment_tables(records: Sequence[Record]) -> str:
    """Returns Markdown: the paper's three tables with our rows added, the gains that it claims, and our runs."""
    sections, shown = [], comparable_runs(records)
    for task in reversed(TASKS):
        rows = [["", *DATASETS]]
        for variant in VARIANTS:
            rows += _rows(variant, PAPER_SCORES[task][variant], _marked(_scores(shown, task, variant)))
        sections += [f"## `{task}`: test log-likelihood a {UNITS[task]}", markdown_table(rows)]
    rows = [["trained on", *DATASETS]]
    for data in DATASETS:
        rows += _rows(data, PAPER_TRANSFER[data], _marked(_scores(shown, "roll", "augmented", trained_on=data)))
    sections += ["## `roll`, augmented: trained on one dataset, tested on each", markdown_table(rows)]
    sections += [
        "± is the standard error over test pieces. * marks a run that its budget ended, not the stopping rule."
    ]
    if len({run["recipe"]["seed"] for run in shown}) > 1:
        sections += [
            "A cell with several seeds gives their mean score and minutes. sd is the standard deviation of one run's "
            "score, or of the gain between two independent runs."
        ]
    for before, after in itertools.pairwise(VARIANTS):
        sections += [f"## Gain of {after} over {before}", _gain_table(shown, before, after)]
    sections += ["A gain's standard error pairs the two runs piece by piece.", "## Runs", _run_table(records)]
    if left_out := [run["name"] for run in records if run not in shown]:
        sections += [
            f"Left out of the means, as their settings are not those of the lowest seed: {', '.join(left_out)}."
        ]
    if not all(is_read_as_published(run["task"], data, pedal_of(run)) for run in records for data in run["test"]):
        sections += [
            f"A `notes` score on {PEDALLED} is left out, as its run did not read the pedal by the paper's rule. "
            "Repeat that run in another output folder."
        ]
    return "\n\n".join(sections) + "\n"


def standard_error(residuals: ArrayLike, count: int) -> float | None:
    """Returns the standard error of a mean over `count` notes or frames, from each piece's residual.

    It is None for one piece.
    """
    squares = np.square(residuals)
    pieces = len(squares)
    return float(np.sqrt(pieces / (pieces - 1) * squares.sum()) / count) if pieces > 1 else None


def _scores(records: Sequence[Record], task: str, variant: str, trained_on: str | None = None) -> dict[Cell, _Measured]:
    """Returns the runs and their test result by network and test set.

    A run counts for its own data, or if `trained_on` names that, for all. A score under another pedal rule than the
    paper's does not count.
    """
    by_cell: dict[Cell, list[Record]] = {}
    for run in sorted(records, key=lambda run: (run["model"]["model"], run["model"]["hidden_size"])):
        if (run["task"], run["variant"]) != (task, variant):
            continue
        network = f"{run['model']['model']} model, width {run['model']['hidden_size']}"
        for data in run["test"]:
            if (trained_on or data) in run["data"] and is_read_as_published(task, data, pedal_of(run)):
                by_cell.setdefault((network, data), []).append(run)
    return {cell: _measured(runs, cell[1]) for cell, runs in by_cell.items()}


def _measured(runs: list[Record], data: str) -> _Measured:
    result = mean_result([run["test"][data] for run in runs])
    if len(runs) > 1 and "residuals" in result:
        result["standard_error"] = standard_error(result["residuals"], result["count"])
    return _Measured(runs, result)


def _marked(scores: dict[Cell, _Measured]) -> dict[Cell, str]:
    return {cell: _with_seeds_and_minutes(*measured) for cell, measured in scores.items()}


def _with_seeds_and_minutes(runs: list[Record], result: Record) -> str:
    seeds = f"sd {result['deviation']:.3f} over {len(runs)} seeds, " if len(runs) > 1 else ""
    minutes = np.mean([run["minutes"] for run in runs])
    mark = "" if all(run["converged"] for run in runs) else "*"
    return f"{_with_error(result)} ({seeds}{minutes:.0f} min{mark})"


def _rows(label: str, paper: dict[str, float], cells: dict[Cell, str], sign: str = "") -> list[list[str]]:
    networks = dict.fromkeys(network for network, _ in cells)
    return [
        [f"{label}: published", *(f"{paper[data]:{sign}.2f}" for data in DATASETS)],
        *([f"{label}: {name}", *(cells.get((name, data), "not run") for data in DATASETS)] for name in networks),
    ]


def _gain_table(records: Sequence[Record], before: str, after: str) -> str:
    rows = [["", *DATASETS]]
    for task in reversed(TASKS):
        old, new = (_scores(records, task, variant) for variant in (before, after))
        gains = {cell: _gain(old[cell].result, new[cell].result) for cell in old if cell in new}
        paper = {data: PAPER_SCORES[task][after][data] - PAPER_SCORES[task][before][data] for data in DATASETS}
        rows += _rows(f"`{task}`", paper, gains, "+")
    return markdown_table(rows)


def _gain(old: Record, new: Record) -> str:
    paired = "residuals" in old and "residuals" in new
    error = standard_error(np.subtract(new["residuals"], old["residuals"]), new["count"]) if paired else None
    gain = _with_error({"mean": new["mean"] - old["mean"], "standard_error": error}, "+")
    if old["deviation"] is None or new["deviation"] is None:
        return gain
    return f"{gain} (sd {math.hypot(old['deviation'], new['deviation']):.3f})"


def _run_table(records: Sequence[Record]) -> str:
    rows = [
        ["run", "batch", "rate", "dropout", "seed", "pedal", "steps", "epochs", "minutes", "ended by", "validation"]
    ]
    for run in records:
        recipe = run["recipe"]
        settings = f"{recipe['batch_size']} x {recipe['unroll']}", f"{recipe['learning_rate']:g} {recipe['schedule']}"
        budget = run["steps"], f"{run['epochs']:.3g}", f"{run['minutes']:.1f}", run["reason"]
        more = run["model"]["dropout_rate"], recipe["seed"], pedal_of(run)
        rows.append([run["name"], *settings, *more, *budget, f"{run['valid']:.3f}"])
    return markdown_table(rows)


def _with_error(result: Record, sign: str = "") -> str:
    error = result.get("standard_error")
    return f"{result['mean']:{sign}.3f}" + ("" if error is None else f" ± {error:.3f}")
