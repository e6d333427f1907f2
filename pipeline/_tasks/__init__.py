"""What workers compute. A task is pure: definitions and ranges go in, and arrays come out."""
