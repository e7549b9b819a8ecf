"""Recipes: reading one, running it, and telling two apart."""
