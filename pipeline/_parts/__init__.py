"""A study in parts: merging stores, and submitting parts to a queue."""
