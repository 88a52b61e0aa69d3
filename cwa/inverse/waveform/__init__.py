"""Least squares on whole radargrams: what `targets` and `rebar` are built on."""
