"""``python -m switching_pymc`` is the ``switching-pymc`` command."""

from .cli import main

if __name__ == "__main__":
    main()
