"""Importing, fetching, listing and checking datasets."""
