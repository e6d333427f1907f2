"""Cluster profiles: one file for each way of getting workers."""

from pipeline._clusters import imported, jobqueue, local, scheduler, ssh  # noqa: F401
