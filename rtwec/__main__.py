"""`python -m rtwec` is the `rtwec` command."""

from rtwec.cli import main

if __name__ == "__main__":
    main()
