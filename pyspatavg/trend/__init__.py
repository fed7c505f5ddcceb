"""Log-linear trends: what one is, its fits and their errors. Both engines share this code."""
