"""``python -m symq``."""

from symq._cli.main import main

raise SystemExit(main())
