// Sends with Resend's Node SDK, which reads RESEND_BASE_URL and RESEND_API_KEY,
// and prints what the SDK returned.
import { Resend } from "resend";

const resend = new Resend();
const email = { from: "Acme <hello@acme.test>", subject: "From Node ✓", html: "<p>Hello</p>" };
const bytes = Buffer.from([0, 1, 254, 255]);

const sent = await resend.emails.send(
  {
    ...email,
    to: "node@example.test",
    replyTo: "help@acme.test",
    attachments: [
      { filename: "buffer.bin", content: bytes },
      { filename: "base64.bin", content: bytes.toString("base64") },
    ],
  },
  { idempotencyKey: "node-1" },
);
const got = await resend.emails.get(sent.data.id);
const batch = await resend.batch.send(
  [{ ...email, to: "no address" }, { ...email, to: "node-batch@example.test" }],
  { batchValidation: "permissive" },
);
const scheduled = await resend.emails.send({ ...email, to: "later@example.test", scheduledAt: "in 1 hour" });
const canceled = await resend.emails.cancel(scheduled.data.id);
const refused = await resend.emails.send({ ...email, from: "x@other.test", to: "node@example.test" });

console.log(JSON.stringify({ sent, got, batch, canceled, refused }));
