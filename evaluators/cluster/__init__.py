"""Dask: starting or joining a cluster, handing out tasks, and scoring plans on it."""
