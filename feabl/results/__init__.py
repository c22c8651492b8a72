"""Sampling, storage, export and scores."""
