"""Cylindrical waves: direct, reflected and transmitted."""
