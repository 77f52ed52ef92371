// Lends Postmark's Node SDK to a test. Each line in is a call, and each line out
// is what the SDK returned or threw. The argument is the host and port to use.
import { createInterface } from "node:readline";
import { AccountClient, ServerClient } from "postmark";

const options = { requestHost: process.argv[2], useHttps: false };
const clients = { account: AccountClient, server: ServerClient };
const uncalled = new Set(
  Object.entries(clients).flatMap(([kind, Client]) =>
    Object.keys(Client.prototype).filter((name) => name !== "constructor").map((name) => `${kind}.${name}`),
  ),
);

async function answer({ kind, token, method, args }) {
  if (method === "uncalled") return { status: 200, body: [...uncalled] };
  uncalled.delete(`${kind}.${method}`);
  try {
    return { status: 200, body: await new clients[kind](token, options)[method](...(args ?? [])) };
  } catch ({ statusCode, name, code, message, recipients }) {
    return { status: statusCode, body: { name, ErrorCode: code, Message: message, recipients } };
  }
}

for await (const line of createInterface({ input: process.stdin })) {
  console.log(JSON.stringify(await answer(JSON.parse(line))));
}
