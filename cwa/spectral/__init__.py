"""Rules that integrate over the horizontal wavenumber kx."""
