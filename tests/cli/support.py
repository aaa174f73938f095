"""Running `bellflow` as a user would."""

import contextlib
import os
import pty
import re
import select
import subprocess

from click.testing import CliRunner

from bellflow_server.cli.main import main
from tests.servers import BELLFLOW, environment, wait_until


def run(*arguments, **variables):
    """In this process, with both outputs piped."""
    unset = {name: None for name in os.environ if name.startswith("BELLFLOW_")}
    arguments = [str(argument) for argument in arguments]
    return CliRunner().invoke(main, arguments, env=unset | variables, catch_exceptions=False)


class Screen:
    """What a process has written to its terminal."""

    def __init__(self, process, terminal):
        self.process, self._terminal, self._data = process, terminal, b""

    def text(self):
        while select.select([self._terminal], [], [], 0)[0]:
            self._data += os.read(self._terminal, 65536)
        return self._data.decode(errors="replace")

    def lines(self):
        """As they end up on the screen: with no colours, and none that was written over."""
        lines = re.sub(r"\x1b\[[\d;?]*[A-Za-z]", "", self.text()).rstrip().split("\r\n")
        return [line.rpartition("\r")[2] for line in lines]

    def wait_for(self, words):
        wait_until(lambda: words in self.text(), f"{words!r} on the terminal")

    def finish(self):
        wait_until(lambda: (self.text(), self.process.poll())[1] is not None, "the command to end")
        return self.process.returncode, self.text()


@contextlib.contextmanager
def on_terminal(*arguments):
    """In a process of its own, on a pseudo-terminal of 80 by 24."""
    ours, theirs = pty.openpty()
    command = [BELLFLOW, *map(str, arguments)]
    env = environment({"TERM": "xterm", "COLUMNS": "80", "LINES": "24"})
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=env) as process:
        try:
            yield Screen(process, ours)
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
