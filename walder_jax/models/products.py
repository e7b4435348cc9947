"""Matrix products whose gradients stay in bfloat16 too.

JAX's own gradient of a bfloat16 product multiplies a float32 cotangent, and so runs at float32's rate. A `custom_vjp`
would mend that and break `jvp`, so the product is a primitive, with a rule for each transformation.
"""

import functools
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array, Float


def matmul(inputs: Float[Array, "*rows D"], kernel: Array, dtype: Any, transposed: bool = False) -> Array:
    """Returns `inputs @ kernel`, or `inputs @ kernel.T` if `transposed`, with operands in `dtype`, as float32."""
    # Flat operands spare the gradient a transposition.
    flat = inputs.reshape(-1, inputs.shape[-1])
    if jnp.dtype(dtype) == jnp.bfloat16:
        product = _bfloat16_product.bind(*_varying_alike(flat, kernel), transposed=transposed)
    else:
        product = _multiply(flat, kernel, transposed, dtype)
    return product.reshape(*inputs.shape[:-1], product.shape[-1])


def dense(features: int, dtype: Any, **options: Any) -> nn.Dense:
    """Returns Flax's dense layer, with its product made by `matmul`."""
    return nn.Dense(features, dot_general=lambda inputs, kernel, *_, **__: matmul(inputs, kernel, dtype), **options)


def _varying_alike(*operands: Array) -> list[Array]:
    """Under `shard_map`, marks each operand as varying where another does, so that its gradient is summed there."""
    own_axes = [jax.typeof(operand).manual_axis_type.varying for operand in operands]
    every_axis = frozenset().union(*own_axes)
    return [jax.lax.pcast(x, tuple(every_axis - own), to="varying") for x, own in zip(operands, own_axes, strict=True)]


def _multiply(left: Array, right: Array, transposed: bool, dtype: Any = jnp.bfloat16) -> Array:
    """Multiplies matrices, or stacks of them that have the same leading axes."""
    stacked = tuple(range(left.ndim - 2))
    summed = (left.ndim - 1,), (right.ndim - 1 if transposed else right.ndim - 2,)
    operands = left.astype(dtype), right.astype(dtype)
    return jax.lax.dot_general(*operands, (summed, (stacked, stacked)), preferred_element_type=jnp.float32)


def _multiply_on_cpu(left: Array, right: Array, transposed: bool) -> Array:
    """XLA's bfloat16 kernel needs `left` and the result row by row. The barriers keep transpositions out of it."""
    by_rows = jax.lax.optimization_barrier(left.ravel()).reshape(left.shape)
    return jax.lax.optimization_barrier(_multiply(by_rows, right, transposed))


def _result_type(left: Any, right: Any, transposed: bool) -> Any:
    columns = right.shape[-2] if transposed else right.shape[-1]
    return left.update(shape=(*left.shape[:-1], columns), dtype=jnp.dtype(jnp.float32), weak_type=False)


def _left_gradient(cotangent: Array, left: Any, right: Array, transposed: bool) -> Array:
    return _bfloat16_product.bind(cotangent, right, transposed=not transposed).astype(left.aval.dtype)


def _right_gradient(cotangent: Array, left: Array, right: Any, transposed: bool) -> Array:
    gradient = _bfloat16_product.bind(left.mT, cotangent, transposed=False).astype(right.aval.dtype)
    return gradient.mT if transposed else gradient


def _batched(operands: tuple[Array, Array], axes: tuple[int | None, ...], transposed: bool) -> tuple[Array, int]:
    # `vmap` moves each operand's batch axis to the front, and gives one to an operand that has none.
    left, right = jax.vmap(lambda *pair: pair, in_axes=tuple(axes))(*operands)
    return _bfloat16_product.bind(left, right, transposed=transposed), 0


_bfloat16_product = Primitive("bfloat16_product")
_bfloat16_product.def_impl(_multiply)
_bfloat16_product.def_abstract_eval(_result_type)
_lowering = functools.partial(mlir.lower_fun, multiple_results=False)
mlir.register_lowering(_bfloat16_product, _lowering(_multiply))
mlir.register_lowering(_bfloat16_product, _lowering(_multiply_on_cpu), platform="cpu")
ad.defbilinear(_bfloat16_product, _left_gradient, _right_gradient)
batching.primitive_batchers[_bfloat16_product] = _batched
