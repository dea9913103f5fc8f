"""Storage damage: stretches of a scan that are out of order, or of another picture."""
