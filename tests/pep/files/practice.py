"""The practice, with Ann and her scan."""

import json
import random

import sqlalchemy as sa

from pep.database import tables
from pep.database.retention_tables import earlier_values
from pep.lifecycle import sweeper
from pep.protocol.files import CHUNK_BYTES
from pep.store.tables import chunks

SCAN = random.Random(1).randbytes(2 * CHUNK_BYTES + 12_345)
NEWER = b"a newer scan"
ACCESS = {"subject": "ann", "attribute": "scan", "purpose": "care"}
DAY = 86400


class Practice:
    def __init__(self, site):
        self.site = site
        site.register("ann", {"name": "Ann"}, None)
        self.doctor, self.ann = site.service("dr-ames", "doctor"), site.person("ann")

    def put(self, content=SCAN, token=None, headers=None, options=None, **access):
        stated = {"Sayso-Access": json.dumps(ACCESS | {"name": "chest.png"} | access), "Content-Type": "image/png"}
        body = options or {"data": content, "environ_overrides": {"CONTENT_LENGTH": str(len(content))}}
        return self.site.call(token or self.doctor, "PUT", "/v1/files", headers=stated | (headers or {}), **body)

    def get(self, token=None, **access):
        return self.site.post(token or self.doctor, "/v1/files/read", ACCESS | access)

    def export(self):
        answer = self.site.get(self.ann, "/v1/me/export")
        assert answer.content_length == len(answer.data)
        return answer.json

    def admin(self, path, **body):
        answer = self.site.post(self.site.admin, f"/v1/{path}", {"subject": "ann"} | body)
        assert answer.status_code < 300, answer.json
        return answer.json

    def retain(self, terms):
        self.site.edit("catalog.xml", 'type="file"', f'type="file" {terms}')
        self.site.publish()

    def chunks(self):
        with self.site.vault.store.database.read() as connection:
            return {(row.cell, row.number): row.ciphertext for row in connection.execute(sa.select(chunks))}

    def tamper(self, statement):
        with self.site.vault.store.database.write() as connection:
            connection.execute(statement)

    def sweep(self, after=0):
        self.site.clock.advance(after)
        for _ in range(2):  # each leaves work for the other
            self.site.sweep()
            sweeper.sweep_files(self.site.vault)

    def assert_no_orphan(self):
        self.sweep()
        self.sweep(after=3600)
        held = [row for table in (tables.pointers, earlier_values) for row in self.site.rows(table) if row.chunks]
        assert self.chunks().keys() == {(row.cell, number) for row in held for number in range(row.chunks)}
        self.site.assert_sound()
