"""The same estimators and simulators as spatstat's, without R."""
