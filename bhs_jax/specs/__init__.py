"""Models and molecules as plain data: the table of models, their texts and their files."""
