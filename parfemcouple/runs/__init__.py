"""Output folders, and the runs of a sweep."""
