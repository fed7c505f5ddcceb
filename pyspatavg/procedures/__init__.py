"""One module a model: which estimators, which pilot, which scale."""
