"""`python -m tpgrad` is the `tpgrad` command."""

from tpgrad.cli import main

if __name__ == "__main__":  # not in a worker, which imports it again
    raise SystemExit(main())
