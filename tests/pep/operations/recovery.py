"""Backups, records and restores, by the commands that an operator types."""

import itertools
import shutil

from pep.settings.preparing import prepare
from tests.pep.consent.shop import ok
from tests.pep.rig import sayso, subject_policy

OPEN = '<Permit read="name tel"/>'
NO_TEL = '<Permit read="name"/>'


class Recovery:
    """`way` is how a restore learns what has happened since: `in place`, by a `record`, or by a `later backup`."""

    def __init__(self, site, folder, databases, way):
        self.site, self.way, self._databases = site, way, databases
        self._files = (folder / f"kept{number}" for number in itertools.count())

    def run(self, *arguments):
        result = self.site.run(*arguments)
        assert result.exit_code == 0, result.output
        return result

    def backup(self):
        self.run("backup", file := next(self._files))
        return file

    def record(self):
        (file := next(self._files)).write_text(self.run("erasures").stdout)
        return file

    def restore(self, backup):
        """Returns what the command said."""
        if self.way == "in place":
            return self.in_place(backup)
        return self.elsewhere(backup, self.record() if self.way == "record" else self.backup())

    def in_place(self, backup, *records):
        return self._restore(self.site.home, backup, records, "--replace")

    def elsewhere(self, backup, *records):
        return self._restore(self.new_home(), backup, records)

    def new_home(self):
        home = prepare(next(self._files), self._databases())
        shutil.copy(self.site.home.root_key_file, home.root_key_file)
        return home

    def _restore(self, home, backup, records, *options):
        given = (part for record in records for part in ("--erasures", record))
        result = sayso("restore", backup, *given, *options, "--home", home.folder)
        assert result.exit_code == 0, result.output
        self.site.close()
        self.site.home = home
        self.site.clock.catch_up()
        self.site.open()
        return result.stderr


def save(person, rules, query=""):
    """Returns the new ETag."""
    ok(person.call("PUT", f"/policy{query}", data=subject_policy(rules)))
    return person.call("GET", f"/policy{query}").headers["ETag"]


def seen(service, subject="claire"):
    return set(service.read("name", "tel", subject=subject)["values"])
