"""python -m mestoolbox"""

from mestoolbox.command.main import main

if __name__ == "__main__":
    raise SystemExit(main())
