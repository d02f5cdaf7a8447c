"""Turning the name or the structure of a real fluid into its parameters."""
