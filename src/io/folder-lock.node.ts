import { createHash } from "node:crypto";
import { once } from "node:events";
import { realpath, rm } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { InputError } from "../support/errors.ts";

/**
 * Keeps other processes on this machine out of a folder, and gives the function that lets them in again. The lock is
 * a local socket's name, which the system frees however its holder ends, so a kill leaves nothing to clean up.
 */
export async function lockFolder(folder: string, refusal: string): Promise<() => Promise<void>> {
  const name = `gyre-${createHash("sha256")
    .update(await realpath(folder))
    .digest("hex")
    .slice(0, 24)}`;
  const nameless = { linux: `\0${name}`, win32: `\\\\?\\pipe\\${name}` }[process.platform as string];
  const address = nameless ?? join(tmpdir(), name);
  if (!nameless) {
    // Elsewhere the name is a file, which outlives its holder.
    const probe = connect(address);
    await once(probe, "connect").catch(() => rm(address, { force: true }));
    probe.destroy();
  }
  const server = createServer((socket) => socket.destroy()).unref();
  await once(server.listen(address), "listening").catch((error) => {
    // Where sockets are forbidden, going without the lock is better than not running.
    if (error.code === "EADDRINUSE") throw new InputError(refusal);
  });
  return () => new Promise((resolve) => server.close(() => resolve()));
}
