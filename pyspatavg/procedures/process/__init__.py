"""One pattern and a model of its interaction, as a problem for the pipeline."""
