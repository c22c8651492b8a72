"""`python -m feabl` is the `feabl` command."""

from feabl.cli import main

raise SystemExit(main())
