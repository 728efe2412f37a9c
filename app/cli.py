"""The command line's entry, which turns errors into messages and exit statuses."""

import io
import os
import sys
from collections.abc import Sequence

from mmcop.arguments import build_parser
from mmcop.cases.faults import InputError
from mmcop.commands import BAD_INPUT, FAILED, fail
from mmcop.options import SolveError


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    options = build_parser().parse_args(arguments)
    try:
        return options.run(options)
    except InputError as error:
        return fail(str(error), BAD_INPUT)
    except SolveError as error:
        return fail(str(error), FAILED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except OSError as error:
        return fail(f"{error.filename or 'A file'}: {error.strerror or error}.", FAILED)
    except KeyboardInterrupt:
        return fail("Stopped.", FAILED)
