"""A person's corrections, made on coefficients."""
