"""Engines fit models and simulate from them."""
