"""The `driftscope` command."""
