"""One cluster or determinantal model for many patterns, each with an intensity of its own."""
