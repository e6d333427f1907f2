"""From replications to performance measures with Monte Carlo errors."""
