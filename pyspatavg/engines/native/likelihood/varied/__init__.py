"""The same chain for clusters that lie in a background, and differ in size, radius and elongation."""
