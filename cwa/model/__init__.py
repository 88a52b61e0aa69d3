"""What the user describes, and its checks."""
