"""``python -m bayes_epi`` is the ``bayes-epi`` command."""

from bayes_epi.cli import main

if __name__ == "__main__":
    main()
