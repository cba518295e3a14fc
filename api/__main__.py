"""`python -m driftscope`."""

from .cli.main import main

main()
