"""From draws to intervals and p-values, and what every method provides."""
