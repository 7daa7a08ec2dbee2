// The cryptography of docs/reference/protocol.md, with no I/O.
// Node has no sealed boxes, XChaCha20 or secretstream, so those come from libsodium.
import { createHash, createHmac, createPrivateKey, randomBytes, sign } from "node:crypto";
import sodium from "libsodium-wrappers";

await sodium.ready;

/** `reason` is the store's, or `holder`, `corrupt` or `version`. */
export class Failure extends Error {
  constructor(reason, message) {
    super(message);
    this.reason = reason;
  }
}

export const encode = (bytes) => Buffer.from(bytes).toString("base64url");
export const decode = (text) => Buffer.from(text, "base64url");

const parse = (bytes) => JSON.parse(Buffer.from(bytes).toString());
const label = (kind, key) => Buffer.from(["sayso/1", kind, key.pseudonym, key.attribute, key.cell].join("\0"));
const unpad = (bytes) => bytes.subarray(0, bytes.lastIndexOf(0x80));

function requireVersion(version, what, known = [1]) {
  if (!known.includes(version)) throw new Failure("version", `${what} is in a format that this client does not know`);
}

/** libsodium either throws or returns false. */
function opening(reason, what, open) {
  let opened, cause;
  try {
    opened = open();
  } catch (error) {
    cause = error;
  }
  if (!opened) throw Object.assign(new Failure(reason, `${what} does not open`), { cause });
  return opened;
}

export class Holder {
  #signing;
  #box;

  constructor(seed = randomBytes(32)) {
    const { publicKey, privateKey } = sodium.crypto_sign_seed_keypair(seed);
    this.public = encode(publicKey);
    this.#signing = createPrivateKey({ format: "jwk", key: { kty: "OKP", crv: "Ed25519", d: encode(seed), x: this.public } });
    this.#box = [
      sodium.crypto_sign_ed25519_pk_to_curve25519(publicKey),
      sodium.crypto_sign_ed25519_sk_to_curve25519(privateKey),
    ];
  }

  prove(ticket, cells, now = Date.now() / 1000) {
    const header = { alg: "EdDSA", typ: "sayso-proof+jwt" };
    const ath = createHash("sha256").update(ticket).digest("base64url");
    const claims = { ath, iat: Math.floor(now), cells: [...new Set(cells)].sort() };
    const signed = [header, claims].map((part) => encode(JSON.stringify(part))).join(".");
    return `${signed}.${encode(sign(null, Buffer.from(signed), this.#signing))}`;
  }

  /** Each key is `{pseudonym, attribute, cell, key, asked?}`. Those of items name their `list`, oldest first. */
  openKeys(sealed) {
    const box = parse(opening("holder", "the box of keys", () => sodium.crypto_box_seal_open(decode(sealed), ...this.#box)));
    requireVersion(box.version, "the box of keys", [1, 2]);
    const items = Object.entries(box.lists ?? {}).flatMap(([list, keys]) => keys.map((key) => ({ ...key, list })));
    return [...box.keys, ...items].map((key) => ({ pseudonym: box.pseudonym, ...key }));
  }
}

export function openCell(key, cell) {
  requireVersion(cell[0], "a cell");
  const decrypt = sodium.crypto_aead_xchacha20poly1305_ietf_decrypt;
  const open = () => decrypt(null, cell.subarray(25), label("cell", key), cell.subarray(1, 25), decode(key.key));
  return parse(unpad(opening("corrupt", "a cell", open)));
}

/** Yields the content piece by piece. `about` is the value of the file's cell, and `fetchChunk` takes a number. */
export async function* openFile(key, about, fetchChunk) {
  if (!Number.isInteger(about?.file)) throw new TypeError("this value is not a file");
  requireVersion(about.file, "the file");
  const secret = createHmac("sha256", decode(key.key)).update(label("file", key)).digest();
  const last = Math.floor(about.size / about.chunk_size);
  let state;
  for (let number = 0; number <= last; number++) {
    let chunk = await fetchChunk(number);
    if (!chunk.length) throw new Failure("corrupt", "the file is cut short");
    if (number === 0) {
      requireVersion(chunk[0], "the file");
      const header = chunk.subarray(1, 25);
      state = opening("corrupt", "the file", () => sodium.crypto_secretstream_xchacha20poly1305_init_pull(header, secret));
      chunk = chunk.subarray(25);
    }
    const { message, tag } = opening("corrupt", "the file", () => sodium.crypto_secretstream_xchacha20poly1305_pull(state, chunk));
    const [piece, size, wanted] =
      number === last
        ? [unpad(message), about.size % about.chunk_size, sodium.crypto_secretstream_xchacha20poly1305_TAG_FINAL]
        : [message, about.chunk_size, sodium.crypto_secretstream_xchacha20poly1305_TAG_MESSAGE];
    if (piece.length !== size || tag !== wanted) throw new Failure("corrupt", "the file does not have its stated size");
    yield piece;
  }
}
