"""`python -m scpi_lib` is the `scpi-flow` command."""

from scpi_lib.pipeline.cli import main

raise SystemExit(main())
