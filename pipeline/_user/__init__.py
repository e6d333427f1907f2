"""Users' own functions: finding them, fingerprinting them, and sending them to workers."""
