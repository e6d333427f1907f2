"""Inference on a user's own series, by the kernels that studies run."""
