"""The `flarekit` program."""

import gc

from flarekit.cli import main


def program() -> None:
    # Imports and tables make many objects and few cycles, so frequent collections only cost time.
    gc.set_threshold(100_000)
    try:
        main()
    finally:
        gc.freeze()  # spares the exit a last pass over them all


if __name__ == "__main__":
    program()
