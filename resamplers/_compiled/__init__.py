"""Compile users' plain loops: on lanes where they allow it, and otherwise one draw at a time."""
