"""One module per subcommand; each offers a click command named `command`."""
