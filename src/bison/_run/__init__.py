"""Threads, Dask, random streams, progress and compiler options."""
