"""Setting up, checking and moving a database."""
