"""One user's series: reading it from a file, `infer` and `advise`."""
