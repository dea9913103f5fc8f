"""Fills what a picture of coefficients lacks, through a concealment method."""
