"""Does a batch's jobs on a Dask cluster that shares this machine's file system.

Each task replays in a child process of its worker, as a local batch does. So an input that crashes
takes no worker with it, and a worker with several threads uses several cores.
"""

import contextlib
from collections.abc import Iterator, Sequence

from kinestate_core import KinestateError
from kinestate_runtime import console
from kinestate_runtime.offline.batch.jobs import Job, Outcome, Pool, attempt
from kinestate_runtime.offline.workers import Workers

_PATIENCE = 15  # s for a scheduler to answer
_WORKERS = Workers()  # of the Dask worker that imports this module, for as long as that lives


@contextlib.contextmanager
def on_cluster(address: str) -> Iterator[Pool]:
    """Connect to a scheduler. Dask does again what a worker was doing when it was lost."""
    try:
        import distributed
    except ImportError:
        raise KinestateError('--scheduler needs Dask: pip install ".[cluster]"') from None
    if not address.strip():
        raise KinestateError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    try:
        client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise KinestateError(f"no Dask scheduler answers at {address}: {error}") from None

    def run(jobs: Sequence[Job]) -> Iterator[Outcome]:
        if not client.nthreads():
            console.warn([f"the cluster at {address} has no worker yet; waiting for one"])
        futures = client.map(_task, jobs, pure=False, key="kinestate")
        waiting = dict(zip(futures, jobs, strict=True))
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except distributed.KilledWorker:
                job = waiting[future]
                yield job.failed(f"{job.source}: every Dask worker that took it died")
            except Exception as error:
                raise KinestateError(
                    f"the cluster at {address} failed ({type(error).__name__}: {error}); "
                    "each of its machines needs this Kinestate, and --resume goes on from here"
                ) from None

    with client:
        yield run


def _task(job: Job) -> Outcome:
    return attempt(job, _WORKERS)
