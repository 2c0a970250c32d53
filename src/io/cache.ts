/**
 * A store for results that are slow to compute and safe to lose, such as a model's spin-up. Every key is
 * usable as a plain file name.
 */
export interface Cache {
  /** Resolves to the bytes stored under `key`, or to undefined if there are none. */
  get(key: string): Promise<Uint8Array | undefined>;
  /**
   * Stores the bytes under `key`, replacing any earlier entry. If it rejects, the run warns and carries on.
   */
  set(key: string, bytes: Uint8Array): Promise<void>;
}

export async function sha256(bytes: Uint8Array): Promise<string> {
  // A browser withholds its own digests from a page that came over plain HTTP.
  const digest = crypto.subtle
    ? new Uint8Array(await crypto.subtle.digest("SHA-256", bytes as Uint8Array<ArrayBuffer>))
    : (await import("@noble/hashes/sha2.js")).sha256(bytes);
  return Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join("");
}
