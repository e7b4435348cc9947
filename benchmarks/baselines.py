"""The paper's network in PyTorch and in stock Flax, to measure against."""

from collections.abc import Callable
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax

from data_pipeline.encoding.columns import Columns
from walder_jax.likelihood import bounded_loss

_DROPOUT = 0.55
_ROWS, _SYMBOLS = 133, 128


class StockFlax(nn.Module):
    """`flax.linen.RNN` over Flax's optimised cell, with Flax's dropout."""

    width: int

    @nn.compact
    def __call__(self, carries: list, columns: Columns) -> tuple[list, jax.Array]:
        x = nn.Dense(self.width, use_bias=False)(jnp.concatenate([columns.sounding, columns.timing], -1))
        new_carries = []
        for carry in carries:
            layer = nn.RNN(nn.OptimizedLSTMCell(self.width), time_major=True, return_carry=True)
            carry, x = layer(nn.Dropout(_DROPOUT, deterministic=False)(x), initial_carry=carry)
            new_carries.append(carry)
        return new_carries, nn.Dense(_SYMBOLS)(nn.Dropout(_DROPOUT, deterministic=False)(x))


def flax_training_step(width: int, batch: Columns) -> Callable[[], Any]:
    """A whole step: dropout, the bounded loss and Adam."""
    batch = jax.device_put(batch)
    model, optimizer = StockFlax(width), optax.adam(1e-3)
    carries = [(jnp.zeros((batch.target.shape[1], width)),) * 2] * 2
    params = jax.jit(model.init)(jax.random.key(0), carries, batch)
    state = [params, optimizer.init(params), carries]

    @jax.jit
    def step(params: dict, moments: optax.OptState, carries: list, batch: Columns, key: jax.Array) -> tuple:
        def loss_of(params: dict) -> tuple[jax.Array, list]:
            new_carries, logits = model.apply(params, carries, batch, rngs={"dropout": key})
            return bounded_loss(logits, batch), new_carries

        (loss, carries), gradients = jax.value_and_grad(loss_of, has_aux=True)(params)
        updates, moments = optimizer.update(gradients, moments)
        return optax.apply_updates(params, updates), moments, carries, loss

    def run() -> jax.Array:
        *state[:], loss = step(*state, batch, jax.random.key(1))
        return loss

    return run


class TorchModel:
    """`nn.LSTM` between an embedding and a read-out."""

    def __init__(self, width: int) -> None:
        import torch

        self.torch = torch
        self.embed = torch.nn.Linear(_ROWS, width, bias=False)
        self.lstm = torch.nn.LSTM(width, width, 2, dropout=_DROPOUT)
        self.read_out = torch.nn.Linear(width, _SYMBOLS)

    def training_step(
        self, batch: Columns, device: str, dtype: str = "float32", autocast: bool = False
    ) -> Callable[[], Any]:
        """A whole step: dropout, the bounded loss and Adam. `autocast` makes the products in bfloat16."""
        torch, functional = self.torch, self.torch.nn.functional
        # On a GPU, JAX's float32 products are in TF32 too.
        torch.set_float32_matmul_precision("high" if device == "cuda" else "highest")
        layers = torch.nn.ModuleList([self.embed, self.lstm, self.read_out]).to(device, getattr(torch, dtype))
        optimizer = torch.optim.Adam(layers.parameters(), fused=True)
        rows = torch.from_numpy(np.concatenate([batch.sounding, batch.timing], -1)).to(device, getattr(torch, dtype))
        below = torch.from_numpy(np.arange(_SYMBOLS) < batch.lower_bound[..., None]).to(device)
        target, carry = torch.from_numpy(batch.target).long().ravel().to(device), None

        def run() -> Any:
            nonlocal carry
            with torch.autocast(device, torch.bfloat16, enabled=autocast):
                x, carry = self.lstm(functional.dropout(self.embed(rows), _DROPOUT), carry)
                logits = self.read_out(functional.dropout(x, _DROPOUT)).float().masked_fill(below, -torch.inf)
            loss = functional.cross_entropy(logits.flatten(0, 1), target, ignore_index=-1)
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            carry = tuple(part.detach() for part in carry)
            return loss.detach()

        return run

    def sample(self, columns: Columns, hold: np.ndarray) -> None:
        """The plain loop over one piece's columns. `hold` is how many columns each one's note sounds for."""
        torch, state, pitch = self.torch, None, 0
        timing, columns_left = torch.from_numpy(columns.timing), torch.zeros(_SYMBOLS)
        self.lstm.eval()
        # oneDNN repacks the weights at every call, which is many times slower for single steps.
        with torch.inference_mode(), torch.backends.mkldnn.flags(enabled=False):
            for index, target in enumerate(columns.target):
                x, state = self.lstm(self.embed(torch.cat([(columns_left > 0).float(), timing[index]]))[None], state)
                columns_left -= 1
                if target >= 0:
                    bound = pitch if columns.timing[index, 3] else 0
                    pitch = bound + int(torch.multinomial(self.read_out(x[0])[bound:].softmax(0), 1))
                    columns_left[pitch] = max(columns_left[pitch].item(), hold[index])
