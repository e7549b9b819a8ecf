"""Rates by age and year, life tables and Makeham's law."""
