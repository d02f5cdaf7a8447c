"""Theories of molecules that also attract."""
