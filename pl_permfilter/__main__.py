"""``python -m pl_permfilter`` is the command ``pl-permfilter``."""

from .cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
