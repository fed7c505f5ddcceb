"""Monte Carlo studies, the published tables and cross-validation."""
