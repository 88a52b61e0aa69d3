"""Fits of the model to data."""
