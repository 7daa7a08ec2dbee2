// The client from a shell. It prints the decision, and ends with 1 if something was refused and 2 on an error.
import { createWriteStream } from "node:fs";
import { open, rename, rm } from "node:fs/promises";
import { basename } from "node:path";
import { pipeline } from "node:stream/promises";
import { Client } from "./client.js";

const USAGE = `with SAYSO_URL and SAYSO_TOKEN set:
  node main.js read SUBJECT PURPOSE ATTRIBUTE...
  node main.js write SUBJECT PURPOSE ATTRIBUTE JSON
  node main.js get SUBJECT PURPOSE ATTRIBUTE FILE
  node main.js put SUBJECT PURPOSE ATTRIBUTE FILE [MEDIA_TYPE]`;

async function run(client, [command, subject, purpose, ...rest]) {
  const [attribute, argument, media_type] = rest;
  if (command === "read" && attribute) return client.read(subject, rest, { purpose });
  if (command === "write" && argument) return client.write(subject, { [attribute]: JSON.parse(argument) }, { purpose });
  if (command === "put" && argument) {
    const content = (await open(argument)).createReadStream();
    return client.writeFile(subject, attribute, content, { purpose, name: basename(argument), media_type });
  }
  if (command !== "get" || !argument) throw new Error(USAGE);

  const { content, ...answer } = await client.readFile(subject, attribute, { purpose });
  if (content) {
    const part = `${argument}.${process.pid}.part`; // it gets its name only once all of it has proved genuine
    try {
      await pipeline(content, createWriteStream(part, { mode: 0o600 }));
      await rename(part, argument);
    } finally {
      await rm(part, { force: true });
    }
  }
  return answer;
}

try {
  const { SAYSO_URL, SAYSO_TOKEN } = process.env;
  if (!SAYSO_URL || !SAYSO_TOKEN) throw new Error(USAGE);
  const answer = await run(new Client(SAYSO_URL, SAYSO_TOKEN), process.argv.slice(2));
  console.log(JSON.stringify(answer));
  process.exitCode = answer.ask.length || Object.keys(answer.denied).length ? 1 : 0;
} catch (error) {
  console.error(error.message);
  process.exitCode = 2;
}
