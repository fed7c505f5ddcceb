"""Which of several models fits one pattern."""
