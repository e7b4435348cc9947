"""A network in Flax NNX as a layer of a `Model`."""

import functools
from typing import Any

from flax import nnx
from flax.core import FrozenDict

from walder_jax.models.variables import LOSSES

# An NNX module adds a term to the training loss by keeping it in a variable of this type.
AuxiliaryLoss = nnx.variable_type_from_name(LOSSES, allow_register=True)


def from_nnx(network: type[nnx.Module], *args: Any, name: str | None = None, **kwargs: Any) -> Any:
    """Returns a layer that calls `network(*args, **kwargs, rngs=rngs)`, with the weights of the model that holds it.

    The network is in its `train()` mode during training, and in its `eval()` mode at all other times.
    `name` is that of its weights among the model's, as for a Linen layer.
    """
    return FromNNX(network, args, FrozenDict(kwargs), metadata_fn=None, name=name)


class FromNNX(nnx.bridge.ToLinen):
    """Flax's bridge, which also sets the network's mode."""

    def __call__(self, *args: Any, nnx_method: Any = None, **kwargs: Any) -> Any:
        is_training = self.has_rng("dropout") and not self.is_initializing()
        in_mode = functools.partial(_call_in_mode, nnx_method, is_training)
        return super().__call__(*args, nnx_method=in_mode, **kwargs)


def _call_in_mode(method: Any, is_training: bool, network: Any, /, *args: Any, **kwargs: Any) -> Any:
    if is_training:
        network.train()
    else:
        network.eval()
    if method is None:
        return network(*args, **kwargs)
    return method(network, *args, **kwargs)
