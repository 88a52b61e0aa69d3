"""One frequency: target responses, the coupled system and its fields."""
