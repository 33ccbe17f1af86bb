"""Runs the vehicles on a Dask cluster, whose workers see the same files under the same paths.

A worker finishes its vehicle even if `bmsd fleet` is stopped, and holds that state's lock until then.
"""

import os
from collections.abc import Generator, Sequence
from importlib import import_module
from importlib.metadata import version
from time import sleep
from typing import Any

from bmsd.errors import InputError
from bmsd.fleet.folder import Vehicle
from bmsd.fleet.outcome import TICK_S, Outcome, died
from bmsd.fleet.vehicle import update

CONNECT_S, WORKERS_S = 10.0, 60.0


def on_cluster(vehicles: Sequence[Vehicle], address: str) -> Generator[list[Outcome], None, None]:
    dask: Any = import_module("distributed")  # an extra, and slow to import
    with _connect(dask, address) as client:
        _check_workers(client, address, vehicles[0])
        futures = client.map(update, vehicles, pure=False)
        running = dict(zip(futures, vehicles, strict=True))
        while running:
            sleep(TICK_S)
            yield [_result(dask, future, running.pop(future), address) for future in list(running) if future.done()]


def _connect(dask: Any, address: str) -> Any:
    remedy = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786, or leave out --scheduler."
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError(f"--scheduler is empty. {remedy}")
    try:
        return dask.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, AssertionError):
        raise InputError(f"{address}: no Dask scheduler answers there. {remedy}") from None


def _check_workers(client: Any, address: str, vehicle: Vehicle) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKERS_S)
    except TimeoutError:
        raise InputError(f"{address}: has no workers. Start some with `dask worker {address}`.") from None
    for worker, found in client.run(version, "bmsd", on_error="return").items():
        if found != (own := version("bmsd")):
            raise InputError(f"{address}: the worker {worker} does not have bmsd {own}. Install that release there.")
    for folder in (vehicle.folder, vehicle.state.parent):
        for worker, found in client.run(os.path.isdir, str(folder)).items():
            if not found:
                raise InputError(f"{folder}: the worker {worker} does not see it. Share it, under the same path.")


def _result(dask: Any, future: Any, vehicle: Vehicle, address: str) -> Outcome:
    try:
        outcome: Outcome = future.result()
    except dask.KilledWorker:
        return died(vehicle.name)
    except Exception as error:  # `update` raises nothing, so it is the cluster
        raise OSError(
            f"{address}: the cluster failed ({type(error).__name__}). Check its logs, and that the scheduler has bmsd "
            "too. What was counted is kept: run this again."
        ) from None
    return outcome
