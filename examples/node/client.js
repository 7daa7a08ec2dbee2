// A Sayso client. It gets a ticket, fetches ciphertext from the store, and decrypts it here.
import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { Failure, Holder, decode, openCell, openFile } from "./protocol.js";

const OVERTAKEN = ["expired", "revoked", "gone"];
const TICKETS = 4;

async function call(url, options) {
  const response = await fetch(url, { redirect: "error", ...options });
  if (response.ok) return response;
  const { reason, detail } = await response.json().catch(() => ({ detail: "the answer is not Sayso's" }));
  throw Object.assign(new Failure(reason, `${response.status}: ${detail}`), { status: response.status });
}

const post = (url, body, headers) =>
  call(url, { method: "POST", body: JSON.stringify(body), headers: { "Content-Type": "application/json", ...headers } });

async function* withDigest(content) {
  const digest = createHash("sha256");
  for await (const piece of content) {
    digest.update(piece);
    yield piece;
  }
  yield digest.digest();
}

/** `terms` are those of an access, such as `{purpose: "care"}`. A refusal is an answer, in `denied`. */
export class Client {
  #url;
  #credential;
  #holder = new Holder();

  constructor(url, token) {
    this.#url = url.replace(/\/+$/, "");
    this.#credential = { Authorization: `Bearer ${token}` };
  }

  /** The decision, with `values`. */
  async read(subject, attributes, terms) {
    const { decision, values } = await this.#redeem({ subject, attributes, ...terms });
    return { ...decision, values };
  }

  async write(subject, values, terms) {
    return (await post(`${this.#url}/v1/write`, { subject, values, ...terms }, this.#credential)).json();
  }

  /** The decision; and if there is a file, `file` describes it and `content` yields it, while the ticket lasts. */
  async readFile(subject, attribute, terms) {
    const { decision, values, keys, ask } = await this.#redeem({ subject, attributes: [attribute], ...terms });
    if (!keys.length) return decision;
    const [key] = keys;
    const [file] = Object.values(values);
    const chunk = async (number) => Buffer.from(await (await ask("chunk", [key.cell], { number })).arrayBuffer());
    return { ...decision, file, content: openFile(key, file, chunk) };
  }

  /** `content` is a stream, or any iterable of bytes. `terms` may also have the file's `name` and `media_type`. */
  async writeFile(subject, attribute, content, { media_type = "application/octet-stream", ...terms }) {
    const escape = (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
    const access = JSON.stringify({ subject, attribute, ...terms }).replace(/[^ -~]/g, escape);
    const headers = { ...this.#credential, "Content-Type": media_type, "Sayso-Access": access, "Sayso-Trailer": "sha-256" };
    return (await call(`${this.#url}/v1/files`, { method: "PUT", headers, body: withDigest(content), duplex: "half" })).json();
  }

  async #redeem(access) {
    for (let attempt = 1; ; attempt++) {
      const answer = await post(`${this.#url}/v1/tickets`, { ...access, holder_key: this.#holder.public }, this.#credential);
      const { ticket, sealed_keys, store, ...decision } = await answer.json();
      if (!ticket) return { decision, values: {}, keys: [] };

      const keys = this.#holder.openKeys(sealed_keys);
      const base = (store ?? this.#url).replace(/\/+$/, "");
      const ask = (route, cells, more) =>
        post(`${base}/store/v1/${route}`, { ticket, proof: this.#holder.prove(ticket, cells), ...more });
      try {
        const { cells } = await (await ask("fetch", keys.map((key) => key.cell))).json();
        if (keys.some((key) => !cells[key.cell])) throw new Failure("corrupt", "the store left out a cell");
        const values = new Map();
        for (const key of keys) {
          const value = openCell(key, decode(cells[key.cell]));
          if (key.list === undefined) values.set(key.asked ?? key.attribute, value);
          else if (values.has(key.list)) values.get(key.list).push(value);
          else values.set(key.list, [value]);
        }
        return { decision, values: Object.fromEntries(values), keys, ask };
      } catch (error) {
        if (!OVERTAKEN.includes(error.reason) || attempt === TICKETS) throw error;
        await sleep(200 * (attempt - 1));
      }
    }
  }
}
