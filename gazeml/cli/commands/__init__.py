"""One module a command. Each has a docstring, add_arguments and run."""
