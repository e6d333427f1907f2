"""Every replication as a row, for other programs."""
