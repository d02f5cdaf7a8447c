"""Theories of molecules that only repel."""
