"""`python -m studies` is the `offsetlab` command."""

from studies.cli.main import run

if __name__ == "__main__":
    run()
