"""Monte Carlo simulation and sampled virial coefficients of hard molecules."""
