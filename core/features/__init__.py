"""Rows as numbers, with the scaling fixed by the reference."""
