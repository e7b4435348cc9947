"""Where the processes of a job listen."""

import errno
import ipaddress
import os
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from data_pipeline import WalderError
from launch.common import addresses

JOB = """
import sys
import jax
from absl import flags
from jax.experimental import multihost_utils
from launch.common import cli, runtime

values = flags.FlagValues()
runtime.define_cluster_flags(values)
cli.parse(values, sys.argv[1:])
with runtime.cluster(values):
    print("gathered", multihost_utils.process_allgather(jax.process_index()), flush=True)
    sys.stdin.read()
"""
# Any address of 127/8 is loopback on Linux. The route to it starts at 127.0.0.1.
HOST = "127.0.0.5"


@pytest.fixture(autouse=True)
def no_choice_of_the_users(monkeypatch):
    for name in ("JAX_COORDINATOR_BIND_ADDRESS", "JAX_COORDINATOR_ADDRESS"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def listening(process):
    connections = psutil.Process(process.pid).net_connections("tcp")
    for own in (each.laddr for each in connections if each.status == psutil.CONN_LISTEN):
        address = ipaddress.ip_address(own.ip)
        yield str(getattr(address, "ipv4_mapped", None) or address), own.port


@pytest.mark.skipif(sys.platform != "linux", reason="needs a second loopback address")
@pytest.mark.parametrize("is_detected", [False, True])
def test_a_job_listens_only_where_it_is_reached(is_detected, port):
    def start(number):
        flags = [f"--coordinator={HOST}:{port}", "--num_processes=2", f"--process_id={number}"]
        environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
        if is_detected:
            flags = ["--coordinator=auto"]
            slurm = {"JOB_ID": 1, "STEP_NODELIST": HOST, "NTASKS": 2, "PROCID": number, "LOCALID": number}
            environment |= {f"SLURM_{name}": str(value) for name, value in slurm.items()}
            environment["JAX_COORDINATOR_PORT"] = str(port)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        return subprocess.Popen([sys.executable, "-c", JOB, *flags], env=environment, text=True, **pipes)

    with start(0) as first, start(1) as second:
        try:
            assert all("gathered [0 1]\n" in process.stdout for process in (first, second))
            coordinator = {(HOST, port)}
            assert coordinator < set(listening(first))
            for process in (first, second):
                assert {address for address, _ in set(listening(process)) - coordinator} == {"127.0.0.1"}
        finally:
            first.kill()
            second.kill()


@pytest.fixture
def first_host(monkeypatch):
    """Says what the name first-host stands for. No address but loopback is ever opened."""

    def stands_for(address, is_own=True):
        def create_server(place, family):
            if not is_own:
                raise OSError(errno.EADDRNOTAVAIL, "Cannot assign requested address")
            return socket.socket()

        monkeypatch.setattr(addresses, "_resolved", lambda host: [address] if address else [])
        monkeypatch.setattr(socket, "create_server", create_server)

    return stands_for


@pytest.mark.parametrize(("address", "is_told"), [("192.0.2.1", False), ("127.0.1.1", True)])
def test_a_name_is_bound_as_it_is_and_one_that_others_cannot_reach_is_pointed_out(first_host, address, is_told):
    first_host(address)
    said = []
    assert addresses.bind_address("first-host:9876", said.append) == "first-host:9876"
    assert bool(said) == is_told


@pytest.mark.parametrize(
    ("address", "cause"), [("192.0.2.1", "not this machine"), ("0.0.0.0", "no machine"), (None, "no machine")]
)
def test_an_address_that_is_not_this_machines_is_refused_unless_the_user_binds_another(
    first_host, address, cause, monkeypatch
):
    first_host(address, is_own=False)
    with pytest.raises(WalderError, match=cause):
        addresses.bind_address("first-host:9876", pytest.fail)
    monkeypatch.setenv("JAX_COORDINATOR_BIND_ADDRESS", "127.0.0.1:5")
    assert addresses.bind_address("first-host:9876", pytest.fail) == "127.0.0.1:5"


def test_a_port_in_use_is_refused(port):
    assert addresses.bind_address(f"localhost:{port}", pytest.fail) == f"localhost:{port}"
    with socket.create_server(("127.0.0.1", port)), pytest.raises(WalderError, match="another port"):
        addresses.bind_address(f"localhost:{port}", pytest.fail)
