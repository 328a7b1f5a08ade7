"""The Dask cluster that ``--scheduler`` names."""

from collections.abc import Iterator
from contextlib import contextmanager

from arcsurv.errors import ArcSurvError, import_extra, warn

CONNECT_SECONDS = 10


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Send Dask's work to a scheduler, or with no address to this machine's threads."""
    if address is None:
        yield
        return
    distributed = import_extra("distributed", "dask", "--scheduler")
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        client = distributed.Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ArcSurvError(
            f"Cannot reach the scheduler at {address!r} ({error}). Check that it is running, and "
            "give its address as tcp://HOST:PORT."
        ) from None
    with client:
        if not client.nthreads():
            warn("The scheduler has no workers yet. Waiting for one; Ctrl-C stops.")
        try:
            yield
        except (distributed.KilledWorker, distributed.client.FutureCancelledError) as error:
            raise ArcSurvError(
                f"The cluster could not finish the work ({str(error).splitlines()[0]}). Check that "
                "it is running, and that its workers have arcsurv and enough memory."
            ) from None
