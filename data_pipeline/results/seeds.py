"""Runs that differ only in their seed, and their mean."""

from collections.abc import Sequence
from typing import Any

import numpy as np

Record = dict[str, Any]
# These may differ among the runs of one mean. The second changes no weight.
_FREE_SETTINGS = ("seed", "checkpoint_every_steps")


def comparable_runs(records: Sequence[Record]) -> list[Record]:
    """Returns the runs whose settings are those of the lowest seed of their network and experiment."""
    lowest: dict[tuple, Record] = {}
    for run in sorted(records, key=lambda run: run["recipe"]["seed"]):
        lowest.setdefault(_experiment(run), run)
    return [run for run in records if _is_alike(run, lowest[_experiment(run)])]


def mean_result(results: Sequence[Record]) -> Record:
    """Returns the mean of several runs' results on one test set.

    `deviation` is the sample standard deviation of their scores, or None for one run. `residuals` are each piece's
    mean residual, and are left out unless every result has them.
    """
    if len(results) == 1:
        return results[0] | {"deviation": None}
    means = [result["mean"] for result in results]
    mean = {"mean": np.mean(means), "deviation": np.std(means, ddof=1), "count": results[0]["count"]}
    if all("residuals" in result for result in results):
        mean["residuals"] = np.mean([result["residuals"] for result in results], 0)
    return mean


def pedal_of(run: Record) -> str:
    """Returns a run's pedal rule. Records of format 1 name none."""
    return run.get("pedal", "restrike")


def _experiment(run: Record) -> tuple:
    return run["model"]["model"], run["model"]["hidden_size"], run["task"], run["variant"], *run["data"]


def _is_alike(run: Record, other: Record) -> bool:
    """Returns whether two runs agree in every setting that both have recorded."""
    ours, theirs = _settings(run), _settings(other)
    return all(theirs.get(name, value) == value for name, value in ours.items() if name not in _FREE_SETTINGS)


def _settings(run: Record) -> Record:
    test_sets = {data: (result["pieces"], result["count"]) for data, result in run["test"].items()}
    return run["model"] | run["recipe"] | test_sets
