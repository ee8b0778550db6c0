"""Starting Ray on this machine so that it contacts nothing, listens only on loopback and leaves nothing behind."""

import logging
import os
import secrets
import shutil
import signal
import socket
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

import psutil

from . import watchdog

LOOPBACK = "127.0.0.1"
OBJECT_STORE_BYTES = 256 * 2**20  # messages are small; Ray would otherwise claim 30% of the memory
LONGEST_TEMP_PATH = 20  # Ray puts sockets about 80 characters below it, and a socket's path ends at 107

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # despite its name, this keeps Linux on loopback too
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    "RAY_DISABLE_DOCKER_CPU_WARNING": "1",
    "RAY_task_events_report_interval_ms": "0",  # nobody reads the events, and they grow with every round
    "RAY_enable_metrics_collection": "0",
    "RAY_worker_niceness": "0",  # at Ray's 15, any busy process starves an actor, and every round waits for it
    "GRPC_VERBOSITY": "ERROR",
}
# Each is a Python process that slows the start, and that `ray.init` has no switch for.
UNUSED_SERVICES = ("start_api_server", "start_monitor", "start_log_monitor")
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@contextmanager
def environment(changes: Mapping[str, str]) -> Iterator[None]:
    """Set variables for the processes started inside, then give the caller's back."""
    before = dict(os.environ)
    os.environ.update(changes)
    try:
        yield
    finally:
        for name in set(os.environ) - set(before):
            del os.environ[name]
        os.environ.update(before)


def import_ray() -> Any:
    """Ray reads some of its settings once, on import."""
    with environment(QUIET):
        import ray
    return ray


@contextmanager
def dead_proxy(*direct: str) -> Iterator[dict[str, str]]:
    """Proxy settings that send every web request to a loopback port that is held open and refuses.

    Ray probes the cloud metadata addresses when it starts, even with usage statistics off.
    """
    with socket.socket() as held:
        held.bind((LOOPBACK, 0))
        proxy = f"http://{LOOPBACK}:{held.getsockname()[1]}"
        settings = {"http_proxy": proxy, "https_proxy": proxy, "no_proxy": ",".join(("localhost", LOOPBACK, *direct))}
        yield settings | {name.upper(): value for name, value in settings.items()}


@contextmanager
def short_temp_folder() -> Iterator[str]:
    usual = tempfile.gettempdir()
    folder = tempfile.mkdtemp(prefix="pw", dir=usual if len(usual) <= LONGEST_TEMP_PATH or os.name == "nt" else "/tmp")
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def object_store_folder(fallback: str) -> str | None:
    """None for Ray's default, shared memory, unless that is too small, as in a container."""
    with suppress(OSError):
        if shutil.disk_usage("/dev/shm").free < 2 * OBJECT_STORE_BYTES:
            return fallback
    return None


@contextmanager
def starting(ray: Any, settings: Mapping[str, str]) -> Iterator[None]:
    """Around the start of Ray: its processes inherit `settings`, and the caller keeps its variables and SIGTERM."""
    handler = signal.getsignal(signal.SIGTERM)
    # The caller may have imported Ray before `QUIET` could apply.
    ray._private.ray_constants.ENABLE_RAY_CLUSTER = False
    unused = _replaced(ray._private.node.Node, **dict.fromkeys(UNUSED_SERVICES, lambda *_, **__: None))
    try:
        with environment(QUIET | ONE_THREAD | dict(settings)), unused, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if "RAY_AUTH_MODE" in settings:  # this process has read the caller's mode already
                ray._raylet.Config.initialize("")
            yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


@contextmanager
def _replaced(owner: Any, **attributes: Any) -> Iterator[None]:
    before = {name: getattr(owner, name) for name in attributes}
    try:
        for name, value in attributes.items():
            setattr(owner, name, value)
        yield
    finally:
        for name, value in before.items():
            setattr(owner, name, value)


def hushed(ray: Any) -> AbstractContextManager[None]:
    """Ray would print a paragraph of guesses on standard output for each dead actor, which we report by name."""
    return _replaced(ray._private.worker, _worker_logs_enabled=False)


@contextmanager
def own_token(ray: Any) -> Iterator[None]:
    """Ray reads its token once a process, but this cluster's is neither the last one's nor the next one's."""
    loader = ray._raylet.AuthenticationTokenLoader.instance()
    loader.reset_cache()
    try:
        yield
    finally:
        loader.reset_cache()


@contextmanager
def guard(ray: Any, shutdown: Callable[[], None], *direct: str) -> Iterator[tuple[str, dict[str, str]]]:
    """The folder and the variables for a node to be started inside. On leaving, its processes are ended, by id."""
    with dead_proxy(*direct) as proxy, short_temp_folder() as folder, watchdog.watching(folder), own_token(ray):
        try:
            yield folder, proxy
        finally:
            own = watchdog.family(psutil.Process(), folder)
            shutdown()
            watchdog.end(own)


@contextmanager
def embedded_ray() -> Iterator[Any]:
    """A private Ray for the length of the block. One that the caller has already started is used and left running."""
    ray = import_ray()
    if ray.is_initialized():
        yield ray
        return
    with hushed(ray), guard(ray, ray.shutdown) as (folder, proxy):
        # A token for this run alone; without one, Ray would write one into the user's home.
        with starting(ray, proxy | {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}):
            ray.init(
                address="local",
                num_cpus=os.cpu_count() or 1,  # under a quota below one CPU, Ray would find none
                num_gpus=0,
                include_dashboard=False,
                object_store_memory=OBJECT_STORE_BYTES,
                log_to_driver=False,
                logging_level=logging.ERROR,
                _temp_dir=folder,
                _plasma_directory=object_store_folder(folder),
            )
        yield ray
