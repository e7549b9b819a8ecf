"""Figures worked out from one version."""
