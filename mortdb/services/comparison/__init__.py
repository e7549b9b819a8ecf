"""What a version is worth, and what a change costs."""
