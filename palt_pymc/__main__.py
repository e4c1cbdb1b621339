"""``python -m palt_pymc``, for where the ``palt`` command is not on the path."""

from palt_pymc.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
