"""Work on a Dask cluster, with results in the order of the input, as `parallel.ordered_map` gives them."""

import logging
import os
import pickle
import threading
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import hmmkit
from hmmkit.dp.engine import Engine, available_engines
from hmmkit.errors import InputError, warn

try:
    import dask
    import distributed
except ImportError:
    raise InputError("--scheduler needs Dask; install it with: pip install 'hmmkit[cluster]'") from None

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

_SECONDS_TO_CONNECT = 5
_ITEMS_AHEAD_PER_THREAD = 3


class Cluster:
    def __init__(self, client: Any, address: str, engine: Engine) -> None:
        self._client, self._address, self._engine = client, address, engine

    @property
    def threads(self) -> int:
        """Of all the workers that there are just now; at least 1."""
        with _reporting(self._address):
            return max(int(sum(self._client.nthreads().values())), 1)

    def map(
        self, prepare: Callable[[], Shared], work: Callable[[Shared, Item], Result], items: Iterable[Item]
    ) -> Iterator[Result]:
        """`work(prepare(), item)` for each item. The work of a worker that dies is done again by another.

        `prepare`, with whatever it holds, goes to each worker once and is called there once. Items are
        taken only a few ahead of the workers. All must be picklable, and `work` safe on threads.
        """
        client, name = self._client, f"hmmkit-{uuid.uuid4().hex}"
        with _reporting(self._address):
            client.register_plugin(_Holder(pickle.dumps((prepare, work))), name=name)
        pending: deque[Any] = deque()
        try:
            for item in items:
                with _reporting(self._address):
                    arguments = hmmkit.__version__, self._engine.name, name, pickle.dumps(item)
                    pending.append(client.submit(_run, *arguments, key=f"hmmkit-{uuid.uuid4().hex}"))
                while len(pending) >= _ITEMS_AHEAD_PER_THREAD * self.threads:
                    yield self._result(pending.popleft())
            while pending:
                yield self._result(pending.popleft())
        finally:
            with suppress(Exception):
                client.cancel(list(pending))
                client.unregister_worker_plugin(name)

    def _result(self, future: Any) -> Any:
        with _reporting(self._address):
            return pickle.loads(future.result())


@contextmanager
def connect(address: str, engine: Engine) -> Iterator[Cluster]:
    """The address may also be that of a scheduler file. The workers must be able to run this engine."""
    place = {"scheduler_file" if os.path.isfile(address) else "address": address}
    with _silenced():
        try:
            client = distributed.Client(**place, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError, KeyError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {address} ({_first_line(error)}); "
                "check the address, and that `dask scheduler` runs there"
            ) from None
        try:
            _check_installations(client, address, engine)
            yield Cluster(client, address, engine)
        finally:
            with suppress(Exception):
                client.close(timeout=_SECONDS_TO_CONNECT)


def _check_installations(client: Any, address: str, engine: Engine) -> None:
    advice = f"install hmmkit {hmmkit.__version__} and the same Dask on the scheduler and on every worker"
    try:
        client.get_versions(check=True)
        client.run_on_scheduler(available_engines)
        faults = client.run(_fault, hmmkit.__version__, engine.name)
    except Exception as error:  # whatever another installation raises
        raise InputError(
            f"the cluster at {address} cannot run hmmkit ({_first_line(error)}); {advice}"
        ) from None
    for worker, fault in faults.items():
        if fault:
            raise InputError(f"the worker at {worker} {fault}")
    if not faults:
        warn(f"the scheduler at {address} has no workers yet; waiting for some")


def _fault(version: str, engine: str) -> str | None:
    """Runs on a worker. Every release must keep this name and these arguments, to be told apart."""
    if version != hmmkit.__version__:
        return f"has hmmkit {hmmkit.__version__}, but this is {version}; install the same version everywhere"
    if Engine(engine) not in available_engines():
        return f"cannot run the {engine} engine; add --engine {available_engines()[0].name}"
    return None


class _Holder(distributed.WorkerPlugin):  # type: ignore[misc]
    """The scheduler gives a plugin to each worker once, also to those that join later."""

    def __init__(self, pickled: bytes) -> None:
        self._pickled = pickled

    def setup(self, worker: Any) -> None:
        self._lock = threading.Lock()

    def work(self, item: Any) -> Any:
        with self._lock:
            if self._pickled:
                prepare, self._work = pickle.loads(self._pickled)
                self._shared, self._pickled = prepare(), b""
        return self._work(self._shared, item)


def _run(version: str, engine: str, holder: str, item: bytes) -> bytes:
    """Items and results travel as bytes, which Dask does not look into."""
    worker = distributed.get_worker()
    if fault := _fault(version, engine):
        raise InputError(f"the worker at {worker.address} {fault}")
    return pickle.dumps(worker.plugins[holder].work(pickle.loads(item)))


@contextmanager
def _reporting(address: str) -> Iterator[None]:
    try:
        yield
    except distributed.KilledWorker:
        raise InputError("one piece of work has killed several workers; give them more memory") from None
    except (OSError, CancelledError, distributed.client.ClosedClientError) as error:
        raise InputError(f"lost the Dask scheduler at {address} ({_first_line(error)})") from None


@contextmanager
def _silenced() -> Iterator[None]:
    """Dask would log pages about what `InputError` says in a line."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with (
            warnings.catch_warnings(),
            dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}),
        ):
            warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
            yield
    finally:
        logger.setLevel(level)


def _first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__
