"""``python -m gazeml`` runs the command line."""

from gazeml.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
