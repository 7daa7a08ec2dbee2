"""A server that is killed again and again. Each is forked from a process that has only done the imports."""

import multiprocessing
import os

from pep.cli.main import main
from tests.pep.rig import Server

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload([__name__, "pep.cli.serve", "pep.cli.store", "pep.database.postgresql", "psycopg"])


def _run(arguments, environment, log):
    os.setsid()
    os.environ.clear()
    os.environ.update(environment)
    with log.open("ab") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    multiprocessing.set_start_method("fork", force=True)  # for its workers, as in a process of its own
    main(arguments)


class _Process(_CONTEXT.Process):
    def poll(self):
        return self.exitcode

    def wait(self):
        self.join()


class Forked(Server):
    def _spawn(self):
        process = _Process(target=_run, args=(self._command[3:], self._environment, self.log))
        process.start()
        return process
