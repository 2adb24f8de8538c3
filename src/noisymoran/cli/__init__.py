"""The command line: arguments in, one report or one error out. Imports nothing heavy."""

import gc
import json
import os
import sys
import warnings
from collections.abc import Sequence

from noisymoran.cli.arguments import build_parser, parse
from noisymoran.core.garbage_collection import collector_paused
from noisymoran.errors import InputError, recording

__all__ = ["build_parser", "main"]


def main(argv: Sequence[str] | None = None) -> int:
    args = parse(argv)
    try:
        with collector_paused():
            from noisymoran.cli.command import run

            if argv is None:  # the process is ours, and the libraries' objects never die
                gc.freeze()
        with warnings.catch_warnings(record=True) as caught, recording() as notices:
            warnings.simplefilter("default", UserWarning)
            result = run(args)
            report = (
                json.dumps(result.to_dict(notices), allow_nan=False)
                if args.json
                else result.summary(args.full)
            )
    except (InputError, ImportError, OSError) as error:
        print(f"noisymoran: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("noisymoran: interrupted", file=sys.stderr)
        return 130
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"noisymoran: warning: {message}", file=sys.stderr)
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(report.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
