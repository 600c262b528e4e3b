"""`python -m scpi_lib` is the `scpi-flow` command."""

from scpi_lib.cli.main import main

raise SystemExit(main())
