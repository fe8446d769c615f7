"""No input should give this error, so the command gets a standard output that fails as none does."""

import io
import sys

from relspec.cli import main


class Faulty(io.StringIO):
    def write(self, text):
        raise ZeroDivisionError("a planted fault")


sys.argv, sys.stdout = ["relspec", "--version"], Faulty()
main()
