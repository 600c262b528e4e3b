"""Fits in, the four predictands with their intervals out: one folder for each method."""
