"""The cwa command."""
