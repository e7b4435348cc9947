"""A model's `params` as one tree, and Flax's variables from it.

What a model keeps up to date by itself, such as BatchNorm's averages, lies in `params[STATISTICS]` under the name of
its collection. So whatever saves, loads or passes on the weights takes that along.
"""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from flax import traverse_util

Params = dict[str, Any]
STATISTICS = "running_statistics"
# The collection into which a model sows the terms that training adds to its loss.
LOSSES = "losses"


def to_params(variables: Mapping[str, Any]) -> Params:
    """Returns the `params` of what Flax's `init` gives. Values that were sown, which come as tuples, are left out."""
    others = {name: collection for name, collection in variables.items() if name not in ("params", LOSSES)}
    arrays = {path: leaf for path, leaf in traverse_util.flatten_dict(others).items() if not isinstance(leaf, tuple)}
    if not arrays:
        return variables["params"]
    return {**variables["params"], STATISTICS: traverse_util.unflatten_dict(arrays)}


def for_flax(variables: Mapping[str, Any]) -> Mapping[str, Any]:
    """Returns the variables with the statistics moved out of "params", into collections of their own."""
    if STATISTICS not in variables.get("params", {}):
        return variables
    weights = dict(variables["params"])
    statistics = weights.pop(STATISTICS)
    return {**statistics, **variables, "params": weights}


def with_statistics(params: Params, collections: Mapping[str, Any]) -> Params:
    """Returns the params with each of their statistics taken from the collections that a call has updated."""
    if STATISTICS not in params:
        return params
    updated = traverse_util.flatten_dict(collections)
    return {**params, STATISTICS: traverse_util.path_aware_map(lambda path, _: updated[path], params[STATISTICS])}


def with_text_keys(tree: Any) -> Any:
    """Returns the tree as Orbax would read it back. The layers of an `nnx.List` have numbers as their keys."""
    if not isinstance(tree, Mapping):
        return tree
    return {str(key): with_text_keys(value) for key, value in tree.items()}


def with_keys_of(like: Any, stored: Any) -> Any:
    """Undoes `with_text_keys`, given a tree that `is_shaped_like` the stored one."""
    if not isinstance(like, Mapping):
        return stored
    return {key: with_keys_of(value, stored[str(key)]) for key, value in like.items()}


def is_shaped_like(like: Any, tree: Any) -> bool:
    """Returns whether two trees have the same names and shapes."""
    return jax.tree.map(np.shape, with_text_keys(like)) == jax.tree.map(np.shape, with_text_keys(tree))
