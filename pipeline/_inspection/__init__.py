"""Look at a study or a store without running it: `plan`, `verify` and `replay`."""
