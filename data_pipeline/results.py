"""Measured scores as tables, beside the paper's."""

import itertools
from collections.abc import Sequence
from typing import Any

from data_pipeline.pieces import TASKS
from data_pipeline.published import DATASETS, PAPER_SCORES, PAPER_TRANSFER, VARIANTS
from data_pipeline.tables import markdown_table

Record = dict[str, Any]
_UNITS = {"notes": "note", "roll": "frame"}


def score_table(task: str, results: Sequence[Record]) -> str:
    """One row a dataset. The paper's figures appear only beside a benchmark's test split."""
    unit = _UNITS[task]
    rows = [["data", "split", "pieces", f"{unit}s", f"nats a {unit}", *(f"paper: {name}" for name in VARIANTS)]]
    for result in results:
        comparable = result["split"] == "test" and result["data"] in DATASETS
        paper = [f"{PAPER_SCORES[task][name][result['data']]:.2f}" if comparable else "" for name in VARIANTS]
        rows.append([result["data"], result["split"], result["pieces"], result["count"], _with_error(result), *paper])
    return markdown_table(rows)


def experiment_tables(records: Sequence[Record]) -> str:
    """The paper's three tables, with a row of ours for each network that was run, and how each run ended."""
    sections = []
    for task in reversed(TASKS):
        rows: list[list[str]] = [["", *DATASETS]]
        for variant in VARIANTS:
            runs = [run for run in records if (run["task"], run["variant"]) == (task, variant)]
            rows += _rows(variant, PAPER_SCORES[task][variant], runs, transfer=False)
        sections += [f"## `{task}`: test log-likelihood a {_UNITS[task]}", markdown_table(rows)]
    rows = [["trained on", *DATASETS]]
    for data in DATASETS:
        runs = [run for run in records if (run["task"], run["variant"], run["data"]) == ("roll", "augmented", [data])]
        rows += _rows(data, PAPER_TRANSFER[data], runs, transfer=True)
    sections += ["## `roll`, augmented: trained on one dataset, tested on each", markdown_table(rows)]
    rows = [["run", "seed", "epochs", "minutes", "ended by", "validation"]]
    rows += [
        [
            run["name"],
            run["recipe"]["seed"],
            f"{run['epochs']:.3g}",
            f"{run['minutes']:.1f}",
            run["reason"],
            f"{run['valid']:.3f}",
        ]
        for run in records
    ]
    note = "± is the standard error over test pieces. * marks a run that a budget ended before the stopping rule did."
    return "\n\n".join([*sections, note, "## Runs", markdown_table(rows)]) + "\n"


def _rows(label: str, paper: dict[str, float], runs: Sequence[Record], transfer: bool) -> list[list[str]]:
    def network(run: Record) -> str:
        return f"{run['model']['model']} model, width {run['model']['hidden_size']}"

    rows = [[f"{label}: published", *(f"{paper[data]:.2f}" for data in DATASETS)]]
    for name, group in itertools.groupby(sorted(runs, key=network), network):
        cells = {
            data: f"{_with_error(result)} ({run['minutes']:.0f} min{'' if run['converged'] else '*'})"
            for run in group
            for data, result in run["test"].items()
            if transfer or data in run["data"]
        }
        rows.append([f"{label}: {name}", *(cells.get(data, "not run") for data in DATASETS)])
    return rows


def _with_error(result: Record) -> str:
    error = result["standard_error"]
    return f"{result['mean']:.3f}" + ("" if error is None else f" ± {error:.3f}")
