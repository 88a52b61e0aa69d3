"""Flat layers from one plane-wave trace."""
