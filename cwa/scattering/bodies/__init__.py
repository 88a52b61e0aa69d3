"""Targets of any section: boundary integrals, wire grids and same-volume cells."""
