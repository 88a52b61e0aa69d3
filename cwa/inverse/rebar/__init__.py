"""The bars under a line, found with no starting guess."""
