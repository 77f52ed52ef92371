// Sends with Nodemailer as Postmark's users do, and prints the server's replies.
// The arguments are the host, the port, the token and a JSON list of messages.
import { createTransport } from "nodemailer";

const [host, port, token, messages] = process.argv.slice(2);
const transport = createTransport({ host, port: Number(port), ignoreTLS: true, auth: { user: token, pass: token } });

const replies = [];
for (const message of JSON.parse(messages)) {
  replies.push((await transport.sendMail(message).catch((error) => error)).response);
}
console.log(JSON.stringify(replies));
