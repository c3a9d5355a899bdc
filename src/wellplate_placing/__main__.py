import sys

from wellplate_placing.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
