"""A one-thread Dask worker that reads its settings from standard input and ends when that closes.

Run as a module, it never imports the driver's script, so scripts need no `__main__` guard.
"""

import asyncio
import json
import os
import sys
from typing import Any

from pipeline._python import ONE_THREAD, exit_with_parent


async def _work(settings: dict[str, Any]) -> None:
    from distributed import Security, Worker

    import pipeline._tasks.task  # noqa: F401  (so that the first task's time is its own)
    from pipeline._clusters.base import quiet_dask

    keys = settings.pop("keys")
    security = Security(require_encryption=True, **keys) if keys else None
    settings |= {"nthreads": 1, "memory_limit": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with quiet_dask():
        async with Worker(**settings, security=security, death_timeout=60) as worker:
            await worker.finished()


if __name__ == "__main__":
    given = json.loads(sys.stdin.readline())
    exit_with_parent()
    os.dup2(2, 1)  # whatever users' code prints is not a result
    os.environ.update(ONE_THREAD | dict(os.environ))
    asyncio.run(_work(given))
    os._exit(0)
