"""Making runs and versions, and writing them out."""
