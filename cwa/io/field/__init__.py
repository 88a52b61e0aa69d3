"""Radargrams in the formats of instruments, and as tables and arrays."""
