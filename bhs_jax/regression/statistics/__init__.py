"""From an optimum to its errors, refits and curves."""
