"""`python -m bayes_le` is `bayes-le`."""

from bayes_le.cli import main

if __name__ == "__main__":
    main()
