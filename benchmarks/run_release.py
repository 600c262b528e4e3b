"""Runs studies with whichever scpi_lib is first on the path, such as an earlier release's.

Reads one pickled frame and config after another, and answers each with its pickled `effects`.
"""

import pickle
import sys

import scpi_lib


def main() -> None:
    """Serve benchmarks/hard_designs.py until its input ends."""
    while True:
        try:
            frame, config = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        try:
            effects = scpi_lib.analyze(frame, config, progress=False).effects
        except scpi_lib.ConfigError:
            effects = None
        pickle.dump(effects, sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
