"""python -m snowgrid"""

from snowgrid.cli import main

if __name__ == "__main__":
    main()
