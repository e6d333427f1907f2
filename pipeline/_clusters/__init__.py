"""Cluster profiles: one file for each way of getting workers."""

from pipeline._clusters import imported, local, queues, scheduler, ssh  # noqa: F401
