"""Record real R's answers for the given test files (default: all) into tests/recorded/."""

import sys
from pathlib import Path

import pytest

if __name__ == "__main__":
    files = sys.argv[1:] or [str(Path(__file__).parent)]
    # A file's recording is written whole, so a run of only some of its tests would lose the rest.
    if not all(Path(file).exists() for file in files):
        sys.exit("usage: python tests/record.py [test files or folders]")
    sys.exit(pytest.main(["--record", "-q", *files]))
