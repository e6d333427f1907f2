"""Dask's scheduler and worker, without their web servers.

Dask gives each one an HTTP port that TLS does not guard. It shows logs and call stacks to anyone, and the
scheduler's is also a proxy. No setting turns those ports off.
"""

from typing import Any

from distributed import Scheduler, Worker


class PrivateScheduler(Scheduler):
    def start_http_server(self, *_: Any, **__: Any) -> None:
        """Start none."""


class PrivateWorker(Worker):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        options["dashboard"] = False
        super().__init__(*arguments, **options)

    def start_http_server(self, *_: Any, **__: Any) -> None:
        """Start none."""


async def dask_setup(node: Any) -> None:
    """Stop the web server of a node whose class we cannot choose. Dask calls this if it preloads the module."""
    if hasattr(node, "http_server"):
        node.http_server.stop()
        await node.http_server.close_all_connections()
