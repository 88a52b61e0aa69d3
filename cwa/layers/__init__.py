"""Plane waves in the stack of layers."""
