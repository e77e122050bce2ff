"""Arithmetic on several numbers at once, for loops that are too short for the compiler to vectorise."""
