import { createHash } from "node:crypto";
import { once } from "node:events";
import { realpath, rm } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { InputError } from "../support/errors.ts";

/**
 * Locks a folder against other processes on the same machine, and returns the function that unlocks it. If
 * the folder is locked already, throws `refusal` as an `InputError`. The lock is the name of a local socket,
 * which the system frees however the process ends, so a kill leaves nothing to clean up.
 */
export async function lockFolder(folder: string, refusal: string): Promise<() => Promise<void>> {
  const name = `gyre-${createHash("sha256")
    .update(await realpath(folder))
    .digest("hex")
    .slice(0, 24)}`;
  const nameless = { linux: `\0${name}`, win32: `\\\\?\\pipe\\${name}` }[process.platform as string];
  const address = nameless ?? join(tmpdir(), name);
  if (!nameless) {
    // On other systems the socket is a file, which outlives its process. Remove it if nobody is listening.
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
