import type { IncomingMessage } from "node:http";
import { finished } from "node:stream/promises";

import type { HttpBindings } from "@hono/node-server";
import type { Context } from "hono";

export function incomingOf(context: Context): IncomingMessage {
  return (context.env as HttpBindings).incoming;
}

/** A client that is still sending after this long is cut off. */
const DRAIN_MILLISECONDS = 5000;

/**
 * Reads and discards the rest of a refused request's body, and returns whether the end was reached in time.
 * Many clients send the whole body before they read the answer, and would otherwise see a broken pipe instead
 * of the refusal.
 */
export function drain(incoming: IncomingMessage): Promise<boolean> {
  incoming.resume();
  return finished(incoming, { signal: AbortSignal.timeout(DRAIN_MILLISECONDS) }).then(
    () => true,
    () => false,
  );
}
