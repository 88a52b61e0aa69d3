"""Outlines in the (x, z) plane, and their cutting into wires, cells and panels."""
