"""Compare a study with the store that it resumes: what is new, redefined or since corrected."""
