"""A fit of the user's own scene to a radargram."""
