"""The work of the commands: evaluating a table, comparing theories, validating the papers."""
