"""A version against observed deaths."""
