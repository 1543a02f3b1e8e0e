"""`python -m tpgrad` is the `tpgrad` command."""

from tpgrad.cli import main

raise SystemExit(main())
