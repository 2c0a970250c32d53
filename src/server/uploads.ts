/** Reads the body of a submission, within the limits on its size and its time. */
import type { Readable } from "node:stream";
import type { Context } from "hono";
import { formatBytes, formatDuration, quote } from "../support/words.ts";
import { BINARY_TYPE } from "./binary-arrays.ts";
import { Refusal } from "./refusal.ts";
import type { Limits } from "./schemas.ts";

/** Refuses a body that the headers alone show to be of no use. */
export function checkUpload(context: Context, limits: Limits): void {
  const type = context.req.header("content-type");
  if (!["application/json", BINARY_TYPE].includes((type ?? "").split(";")[0].trim().toLowerCase())) {
    const remedy = /^multipart\//i.test(type ?? "")
      ? "Send one JSON object, with each file in it as {name, base64}."
      : 'Send JSON, with the header "Content-Type: application/json".';
    throw new Refusal(
      415,
      `Content-Type must be application/json, and it is ${type ? quote(type) : "missing"}. ${remedy}`,
      "Content-Type",
    );
  }
  checkLength(context, limits);
}

/** Refuses a body of any type that is compressed or too large. */
export function checkLength({ req: request }: Context, limits: Limits): void {
  const encoding = request.header("content-encoding") ?? "";
  if (/\b(gzip|deflate|br|zstd|compress)\b/i.test(encoding))
    throw new Refusal(
      415,
      `The body is compressed with ${quote(encoding)}, which the service does not unpack. Send it uncompressed.`,
      "Content-Encoding",
    );
  if (Number(request.header("content-length")) > limits.bodyBytes) throw tooLarge(limits);
}

/** The time for a whole upload, which also ends one that trickles without ever falling silent. */
export function uploadMilliseconds({ silenceSeconds }: Limits): number {
  return 1000 * Math.max(300, 10 * silenceSeconds);
}

export async function* readUpload(body: Readable, limits: Limits): AsyncGenerator<Uint8Array> {
  const chunks = body.iterator({ destroyOnReturn: false });
  const [silence, whole] = [1000 * limits.silenceSeconds, uploadMilliseconds(limits)];
  const deadline = performance.now() + whole;
  let [bytes, isWaiting] = [0, false];
  try {
    for (;;) {
      const left = deadline - performance.now();
      isWaiting = true;
      const next = await unlessLate(chunks.next(), Math.min(silence, left)).catch(() => {
        throw new Refusal(400, "The body ended early. Send the request again.", "body");
      });
      if (!next) {
        const cause =
          left < silence
            ? `The body was not complete after ${formatDuration(whole / 1000)}. Send less, or use a faster connection`
            : `The body stopped after ${formatBytes(bytes)}, and no more came for ${formatDuration(silence / 1000)}. Check Content-Length and send it again`;
        throw new Refusal(408, `${cause}, or start the service with a higher --upload-timeout.`, "body");
      }
      isWaiting = false;
      if (next.done) return;
      bytes += next.value.length;
      if (bytes > limits.bodyBytes) throw tooLarge(limits);
      yield next.value;
    }
  } finally {
    // The stream is let go so that it can be drained, but that would wait for a read that is still pending.
    if (!isWaiting) await chunks.return?.();
  }
}

function unlessLate<Result>(pending: Promise<Result>, milliseconds: number): Promise<Result | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<undefined>((resolve) => {
    timer = setTimeout(() => resolve(undefined), Math.max(0, milliseconds));
  });
  return Promise.race([pending, late]).finally(() => clearTimeout(timer));
}

function tooLarge({ bodyBytes }: Limits): Refusal {
  return new Refusal(
    413,
    `The body is over this service's limit of ${formatBytes(bodyBytes)}, and base64 adds a third to a file's size. Send less, or start the service with a higher --max-body.`,
    "body",
  );
}
