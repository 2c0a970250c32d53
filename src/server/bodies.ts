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
 * Reads and drops the rest of a refused body, and says whether that was all. Many clients send everything before
 * they listen, and would otherwise hear of a broken pipe and not of the refusal.
 */
export function drain(incoming: IncomingMessage): Promise<boolean> {
  incoming.resume();
  return finished(incoming, { signal: AbortSignal.timeout(DRAIN_MILLISECONDS) }).then(
    () => true,
    () => false,
  );
}
