"""The units of work between a layout and its tables.

A task holds all that determines its result, and names the fits that it reads by their task's key.
The workflow runs it as a job between files; the Python API runs it in memory.
"""
