"""From frequencies to time: spectral sampling, B-scans and snapshots."""
