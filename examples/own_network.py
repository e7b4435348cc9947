"""The columns and the bounded loss under another network, in a training loop of your own.

python examples/own_network.py --data=chorales --steps=300
"""

import argparse
import itertools

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax

from data_pipeline import Columns, TrainingStream, load_dataset
from walder_jax import bounded_loss


class CausalConvolutions(nn.Module):
    """Each column sees itself and the 30 before it in its window, and carries no state."""

    width: int = 96

    @nn.compact
    def __call__(self, columns: Columns) -> jax.Array:
        rows = jnp.concatenate([columns.sounding.astype(jnp.float32), columns.timing], -1)
        x = nn.Dense(self.width)(rows.swapaxes(0, 1))  # Batches are [column, lane], and nn.Conv wants lanes first.
        for dilation in (1, 2, 4, 8):
            x += nn.relu(nn.Conv(self.width, (3,), padding="CAUSAL", kernel_dilation=dilation)(x))
        return nn.Dense(128)(x).swapaxes(0, 1)


def main(data: str, steps: int) -> None:
    pieces = load_dataset(data).splits["train"]
    stream = TrainingStream.from_music(pieces, batch_size=16, unroll=64, augment=True)
    network, optimizer = CausalConvolutions(), optax.adam(3e-3)
    params = jax.jit(network.init)(jax.random.key(0), next(stream.batches()))
    moments = optimizer.init(params)

    @jax.jit
    def step(params: dict, moments: optax.OptState, batch: Columns) -> tuple[dict, optax.OptState, jax.Array]:
        loss, gradients = jax.value_and_grad(lambda params: bounded_loss(network.apply(params, batch), batch))(params)
        updates, moments = optimizer.update(gradients, moments)
        return optax.apply_updates(params, updates), moments, loss

    for number, batch in enumerate(itertools.islice(stream.batches(), steps), 1):
        params, moments, loss = step(params, moments, batch)
        if number in (1, steps) or number % 50 == 0:
            print(f"step {number}: {loss:.3f} nats a note")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="chorales")
    parser.add_argument("--steps", type=int, default=300)
    main(**vars(parser.parse_args()))
