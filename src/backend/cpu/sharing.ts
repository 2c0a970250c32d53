/** A web page has shared memory only if it is isolated from other origins. Without it there is a single thread. */
export const CAN_SHARE = typeof SharedArrayBuffer !== "undefined";

/** Allocates bytes that every thread can see. */
export function commonBytes(length: number): ArrayBufferLike {
  return CAN_SHARE ? new SharedArrayBuffer(length) : new ArrayBuffer(length);
}
