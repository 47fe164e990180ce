"""``python -m sfxt_infer`` is the ``sfxt-infer`` command."""

from sfxt_infer.cli.main import main

if __name__ == "__main__":
    main()
