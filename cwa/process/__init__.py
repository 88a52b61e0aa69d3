"""Radargram processing."""
