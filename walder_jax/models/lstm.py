"""A Flax LSTM cell that unrolls quickly. It computes what `flax.linen.OptimizedLSTMCell` does.

Suffixes give shapes: T columns, B lanes, D inputs, H units, G = 4H gates in the order i, f, g, o.
"""

import functools
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from walder_jax.models.products import matmul

Carry = tuple[Float[Array, "B H"], Float[Array, "B H"]]
_STEPS_A_LOOP = 2


class LSTMCell(nn.Module):
    """An LSTM layer with its four gates side by side in one kernel, and a forget bias that starts at 1.

    The carry is (c, h) as in Flax, and stays in float32 whatever `dtype` the products use.
    """

    features: int
    dtype: Any = jnp.float32

    def setup(self) -> None:
        shape = (self.features, 4 * self.features)
        self.input_kernel = self.param("input_kernel", nn.initializers.lecun_normal(), shape)
        # Stored as [G, H], the way round that the gradient's loop multiplies by it.
        self.hidden_kernel = self.param("hidden_kernel", nn.initializers.lecun_normal(-1, -2), shape[::-1])
        self.bias = self.param("bias", lambda _: jnp.repeat(jnp.array([0.0, 1.0, 0.0, 0.0]), self.features))

    def __call__(
        self, carry: Carry, inputs_TBD: Float[Array, "T B H"], first_TB: Bool[Array, "T B"]
    ) -> tuple[Carry, Float[Array, "T B H"]]:
        """Runs T steps, and zeroes a lane's carry before each step that is `first`."""
        return self.recur(carry, matmul(inputs_TBD, self.input_kernel, self.dtype), first_TB)

    def recur(
        self, carry: Carry, projected_TBG: Float[Array, "T B G"], first_TB: Bool[Array, "T B"]
    ) -> tuple[Carry, Float[Array, "T B H"]]:
        """Runs T steps like `__call__`, on inputs that have already been multiplied by the input kernel."""
        keep_TB1 = (~first_TB[..., None]).astype(jnp.float32)
        is_transposed = self.has_variable("folded", "transposed_kernel")
        kernel = self.get_variable("folded", "transposed_kernel").T if is_transposed else self.hidden_kernel
        return _unroll(self.dtype, kernel, self.bias[None], carry, projected_TBG, keep_TB1)


def zero_carries(lanes: int, features: int, layers: int) -> tuple[Carry, ...]:
    """Returns the state of a stack of cells before the first column."""
    return tuple((jnp.zeros((lanes, features)), jnp.zeros((lanes, features))) for _ in range(layers))


def transposed_kernel(cell_params: dict[str, Any]) -> dict[str, Any]:
    """Returns a cell's precomputed ("folded") variables, so that a sampler need not transpose the kernel each step."""
    return {"transposed_kernel": cell_params["hidden_kernel"].T}


def _squash(gates_BG: Array) -> Array:
    """Applies one tanh to all four gates. `_split` finishes the sigmoids, as sigmoid(x) = (1 + tanh(x / 2)) / 2."""
    return jnp.tanh(gates_BG * np.repeat(np.array([0.5, 0.5, 1, 0.5], np.float32), gates_BG.shape[-1] // 4)[None])


def _split(squashed_BG: Array) -> tuple[Array, Array, Array, Array]:
    i, f, g, o = jnp.split(squashed_BG, 4, axis=-1)
    return 0.5 + 0.5 * i, 0.5 + 0.5 * f, g, 0.5 + 0.5 * o


def _scan_cell(
    dtype: Any, kernel: Array, bias_1G: Array, carry: Carry, projected_TBG: Array, keep_TB1: Array
) -> tuple[Carry, tuple[Array, ...]]:
    kernel = kernel.astype(dtype)
    # XLA's float32 product on a CPU would transpose the kernel at every step, so that is done once, here.
    as_stored = len(projected_TBG) == 1 or kernel.dtype == jnp.bfloat16
    kernel = kernel if as_stored else kernel.T

    def step(carry: Carry, inputs: tuple[Array, Array]) -> tuple[Carry, tuple[Array, ...]]:
        projected, keep = inputs
        old_c, old_h = carry[0] * keep, carry[1] * keep
        gates = _squash(projected + bias_1G + matmul(old_h, kernel, dtype, transposed=as_stored))
        i, f, g, o = _split(gates)
        c = f * old_c + i * g
        tanh_c = jnp.tanh(c)
        h = o * tanh_c
        return (c, h), (h, old_c, tanh_c, gates)

    return jax.lax.scan(step, carry, (projected_TBG, keep_TB1), unroll=_STEPS_A_LOOP)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _unroll(dtype: Any, *arguments: Any) -> tuple[Carry, Array]:
    carry, (h_TBH, *_) = _scan_cell(dtype, *arguments)
    return carry, h_TBH


@_unroll.defjvp
def _unroll_jvp(dtype: Any, primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Any, Any]:
    """Keeps the kernel's tangent out of the loop, so its gradient is one product and not T small ones.

    A rule for the JVP, unlike one for the VJP, leaves forward mode and higher derivatives working.
    """
    kernel, _, (_, first_h), _, keep_TB1 = primals
    d_kernel, d_bias_1G, d_carry, d_projected_TBG, _ = tangents
    carry, (h_TBH, *saved) = _scan_cell(dtype, *primals)
    old_h_TBH = jnp.concatenate([first_h[None], h_TBH[:-1]]) * keep_TB1
    drive_TBG = d_projected_TBG + d_bias_1G[None] + matmul(old_h_TBH, d_kernel, dtype, transposed=True)
    kernel = kernel.astype(dtype)

    @functools.partial(jax.checkpoint, prevent_cse=False)
    def step(d_carry: Carry, inputs: tuple[Array, ...]) -> tuple[Carry, Array]:
        drive, keep, old_c, tanh_c, gates = inputs
        i, f, g, o = _split(gates)
        d_gates = drive + matmul(d_carry[1] * keep, kernel, dtype, transposed=True)
        d_i, d_f, d_g, d_o = jnp.split(d_gates, 4, axis=-1)
        d_c = d_carry[0] * (keep * f) + d_f * (old_c * f * (1 - f)) + d_i * (g * i * (1 - i)) + d_g * (i * (1 - g * g))
        d_h = d_o * (tanh_c * o * (1 - o)) + d_c * (o * (1 - tanh_c * tanh_c))
        return (d_c, d_h), d_h

    return (carry, h_TBH), jax.lax.scan(step, d_carry, (drive_TBG, keep_TB1, *saved), unroll=_STEPS_A_LOOP)
