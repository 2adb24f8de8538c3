"""Tell a table from a map by its name. The command line asks before it imports anything heavy."""

import os
import re


def is_table_file(path: str | os.PathLike[str]) -> bool:
    return re.search(r"\.(csv|tsv|txt|dat|xlsx?)(\.gz|\.zip)?$", str(path).lower()) is not None
