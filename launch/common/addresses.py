"""The addresses at which the processes of a job listen. They ask for no password, so each listens at only one."""

import errno
import ipaddress
import os
import socket

from data_pipeline.errors import Notify, WalderError

_BIND_VARIABLE = "JAX_COORDINATOR_BIND_ADDRESS"
_LOOPBACK = "127.0.0.1"
_WAIT_MILLISECONDS = 60_000
_DETECTION_SECONDS = 300


def detect_job() -> tuple[str, int, int]:
    """Returns the coordinator, the number of processes and this one's number, as JAX finds them for Slurm and the like.

    `jax.distributed.initialize` would find them too, but then listen on every interface.
    """
    try:
        from jax._src.clusters import ClusterEnv

        given = os.environ.get("JAX_COORDINATOR_ADDRESS")
        detect = ClusterEnv.auto_detect_unset_distributed_params
        address, count, number, _ = detect(given, None, None, None, None, initialization_timeout=_DETECTION_SECONDS)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise WalderError(f"No cluster was detected ({error}). Give --coordinator=host:port instead.") from error
    if address is None or count is None or number is None:
        raise WalderError("No cluster was detected. Give --coordinator=host:port instead.")
    return address, count, number


def bind_address(coordinator: str, notify: Notify) -> str:
    """Returns where process 0 listens: at the coordinator's address, unless JAX_COORDINATOR_BIND_ADDRESS names another.

    Raises if it cannot listen there, at which JAX would crash.
    """
    if chosen := os.environ.get(_BIND_VARIABLE):
        return chosen
    host, port = _host(coordinator), int(coordinator.rpartition(":")[2])
    remedy = f"Give an address of this machine as `coordinator`. Behind a forwarded port, set {_BIND_VARIABLE} too."
    addresses = _resolved(host)
    if not addresses or any(ipaddress.ip_address(address).is_unspecified for address in addresses):
        raise WalderError(f"{coordinator} names no machine. {remedy}")
    usable = [address for address in addresses if _can_listen(address, port)]
    if not usable:
        raise WalderError(f"Process 0 cannot listen at {coordinator}, which is not this machine. {remedy}")
    if all(map(_is_loopback, usable)) and host not in ("localhost", *usable):
        # Debian and Ubuntu often map a machine's own name to a loopback address.
        notify(
            f"Here {host} is {usable[0]}, which no other machine can reach. "
            "For a job on several machines, give this one's IP address as --coordinator."
        )
    return coordinator


def route_cpu_traffic(coordinator: str, count: int, number: int) -> None:
    """Has a CPU job exchange gradients at the address from which this machine reaches the coordinator.

    JAX would listen at the address of the host's name, which may be too open or out of the others' reach, and has no
    setting for that. So this replaces its CPU client through names that are not public. Every process must call it,
    after joining.
    """
    import jax

    if jax.config.values["jax_cpu_collectives_implementation"] != "gloo":
        return
    try:
        from jax._src import distributed, xla_bridge
        from jax._src.lib import _jax
        from jax.extend.backend import register_backend_factory

        client, make_client = distributed.global_state.client, xla_bridge.make_cpu_client
        make_collectives = _jax.make_gloo_tcp_collectives
    except (ImportError, AttributeError):
        return
    assert client is not None
    # The coordinator's own machine may know its name only as loopback, so each process says what it has found.
    client.key_value_set(f"walder/coordinator/{number}", (_resolved(_host(coordinator)) or [_LOOPBACK])[0])
    found = [client.blocking_key_value_get(f"walder/coordinator/{other}", _WAIT_MILLISECONDS) for other in range(count)]
    own = _own_address_towards(min(found, key=_is_loopback))
    register_backend_factory("cpu", lambda: make_client(make_collectives(client, hostname=own)), fail_quietly=False)


def _host(address: str) -> str:
    return address.rpartition(":")[0].strip("[]")


def _resolved(host: str) -> list[str]:
    """Returns a host's addresses, those of IPv4 first."""
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        return []
    return sorted((str(place[0]) for *_, place in found), key=_family)


def _can_listen(address: str, port: int) -> bool:
    """Returns whether an address is this machine's. Raises if its port cannot be had."""
    try:
        socket.create_server((address, port), family=_family(address)).close()
    except OSError as error:
        if error.errno in (errno.EADDRINUSE, errno.EACCES):
            cause = os.strerror(error.errno)
            raise WalderError(f"Process 0 cannot listen at port {port}: {cause}. Choose another port.") from error
        return False
    return True


def _own_address_towards(address: str) -> str:
    with socket.socket(_family(address), socket.SOCK_DGRAM) as probe:
        # This sends nothing. It only asks the system for a route.
        probe.connect((address, 9))
        return probe.getsockname()[0]


def _family(address: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def _is_loopback(address: str) -> bool:
    return ipaddress.ip_address(address).is_loopback
