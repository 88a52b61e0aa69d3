"""3D antennas over long targets, as a sum of 2D problems over the wavenumber ky along them."""
