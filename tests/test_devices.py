from types import SimpleNamespace

import jax
import pytest

from walder_jax import devices


@pytest.mark.parametrize(
    ("flags", "gains"), [("avx2 avx512_bf16 fma", True), ("amx_bf16", True), ("avx2 avx512f", False), (None, False)]
)
def test_a_processor_gains_from_bfloat16_if_it_has_the_instructions(flags, gains, monkeypatch):
    monkeypatch.setattr(devices, "processor_facts", lambda: [f"flags\t\t: {flags}\n"] if flags else [])
    assert devices.gains_from_bfloat16() == gains


@pytest.mark.parametrize(
    ("kind", "capability", "gains"),
    [
        ("NVIDIA H100", "9.0", True),
        ("NVIDIA B200", "10.0", True),
        ("NVIDIA T400", "7.5", False),
        ("AMD", "gfx9", False),
    ],
)
def test_a_gpu_gains_from_bfloat16_from_ampere_on(kind, capability, gains, monkeypatch):
    gpu = SimpleNamespace(platform="gpu", device_kind=kind, compute_capability=capability)
    monkeypatch.setattr(jax, "local_devices", lambda: [gpu])
    assert devices.gains_from_bfloat16() == gains
