"""Readers of each file format. They hand over pieces of a table as the file has them, without typing."""
