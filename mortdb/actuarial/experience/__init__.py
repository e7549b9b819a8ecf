"""Actual against expected deaths, and what is fitted to the difference."""
