import type { Cache } from "./cache.ts";

/** The browser's own cache storage, under this name. Where a page may not use it, nothing is found or kept. */
export function diskCache(name = "gyre"): Cache {
  // Entries must be named by web addresses. This one is never fetched.
  const addressOf = (key: string): string => new URL(`/gyre-cache/${key}`, location.origin).href;
  return {
    async get(key) {
      try {
        const stored = await (await caches.open(name)).match(addressOf(key));
        return stored && new Uint8Array(await stored.arrayBuffer());
      } catch {
        return undefined;
      }
    },
    set: async (key, bytes) =>
      (await caches.open(name)).put(addressOf(key), new Response(bytes as Uint8Array<ArrayBuffer>)),
  };
}
