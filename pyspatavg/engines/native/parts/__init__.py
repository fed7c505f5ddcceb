"""Simulation and summaries of models with parts. Nothing here is compiled until such a model runs."""
