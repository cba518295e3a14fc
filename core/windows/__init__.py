"""Cutting a stream into its reference and its windows."""
