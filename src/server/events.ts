import type { Context } from "hono";
import { streamSSE } from "hono/streaming";
import { hasEnded, type JobEvent, type JobQueue } from "./job-queue.ts";

/**
 * A client that falls this many events behind loses the oldest ones. It can fetch the scores to catch up, and
 * it always receives the final status.
 */
const LONGEST_BACKLOG = 2000;

/** An idle stream is sent a comment this often, because proxies close a stream that stays silent. */
const HEARTBEAT_MILLISECONDS = 15_000;

/** Streams the job's current status, and then each of its events until the job ends. */
export function streamEvents(context: Context, queue: JobQueue, id: string): Response {
  const backlog: JobEvent[] = [{ type: "status", data: queue.get(id) }];
  let wake = (): void => undefined;
  const stop = queue.listen(id, (event) => {
    if (backlog.push(event) > LONGEST_BACKLOG) backlog.shift();
    wake();
  });
  // A HEAD request, or a client that is gone already, would never read the stream to its end.
  context.req.raw.signal.addEventListener("abort", stop);
  if (context.req.method === "HEAD" || context.req.raw.signal.aborted) stop();
  // Otherwise nginx holds the events back until its buffer is full.
  context.header("X-Accel-Buffering", "no");
  return streamSSE(context, async (stream) => {
    const heartbeat = setInterval(() => backlog.length === 0 && wake(), HEARTBEAT_MILLISECONDS).unref();
    stream.onAbort(() => wake());
    try {
      while (!stream.aborted && context.req.method !== "HEAD") {
        const event = backlog.shift();
        if (event) {
          await stream.writeSSE({ event: event.type, data: JSON.stringify(event.data) });
          if (event.type === "status" && hasEnded(event.data)) return;
          continue;
        }
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
        if (backlog.length === 0) await stream.write(":\n\n");
      }
    } finally {
      clearInterval(heartbeat);
      stop();
    }
  });
}
