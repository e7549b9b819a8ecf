"""The numerical tools that models and steps share."""
