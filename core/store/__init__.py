"""The folder of Parquet and JSON that keeps every window."""
