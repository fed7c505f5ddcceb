"""Log-linear trends: what one is, its fits and their errors. This is numpy alone, and serves every engine."""
