"""Refinement by comparing successive discretisations at the points that are asked for."""
