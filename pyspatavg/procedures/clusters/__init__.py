"""Where the clusters are."""
