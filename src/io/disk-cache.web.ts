import type { Cache } from "./cache.ts";

/**
 * Returns a cache in the browser's cache storage, under `name`. If the page may not use that storage, `get`
 * finds nothing and `set` rejects, which a run reports as a warning.
 */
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
