"""`python -m fovflow` runs the command."""

from fovflow.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
