import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { Holder, decode, encode, openCell, openFile } from "./protocol.js";

const vectors = JSON.parse(readFileSync(new URL("../../docs/reference/vectors.json", import.meta.url)));
const holder = new Holder(decode(vectors.holder_seed));

function each(kind, open, expected) {
  for (const [name, one] of Object.entries(vectors[kind])) {
    test(`${kind}: ${name}`, async () => {
      if (one.failure) await assert.rejects(async () => open(one), { reason: one.failure });
      else assert.deepEqual(await open(one), expected(one));
    });
  }
}

async function readFile(one) {
  const value = openCell(one, decode(one.ciphertext));
  const pieces = [];
  for await (const piece of openFile(one, value, (number) => decode(one.chunks[number] ?? ""))) pieces.push(piece);
  return [value, encode(Buffer.concat(pieces))];
}

test("the holder's key and its proof", () => {
  const { ticket, cells, now, proof } = vectors.fetches.good;
  assert.equal(holder.public, vectors.holder_key);
  assert.equal(holder.prove(ticket, cells, now), proof);
});

each("keys", (one) => holder.openKeys(one.sealed_keys), ({ opened: { pseudonym, keys, lists } }) => [
  ...keys.map((key) => ({ pseudonym, ...key })),
  ...(lists?.visits ?? []).map((key) => ({ pseudonym, list: "visits", ...key })),
]);
each("cells", (one) => openCell(one, decode(one.ciphertext)), (one) => one.value);
each("files", readFile, (one) => [one.value, one.content]);
