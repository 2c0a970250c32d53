import { createHash } from "node:crypto";
import { once } from "node:events";
import { realpath, rm } from "node:fs/promises";
import { connect, createServer, type Server } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { InputError } from "../support/errors.ts";

/** The size of `sun_path`, which holds the name of a local socket. */
const LINUX_ADDRESS_BYTES = 108;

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
  const [address, ...aliases] = addressesOf(name);
  if ((await Promise.all(aliases.map(isListening))).includes(true)) throw new InputError(refusal);
  // A socket that is a file outlives its process, so it is removed if nobody is listening.
  if (address === join(tmpdir(), name) && !(await isListening(address))) await rm(address, { force: true });
  const servers: Server[] = [];
  const listen = async (own: string): Promise<void> => {
    const server = createServer((socket) => socket.destroy()).unref();
    await once(server.listen(own), "listening");
    servers.push(server);
  };
  await listen(address).catch((error) => {
    // Where sockets are forbidden, going without the lock is better than not running.
    if (error.code === "EADDRINUSE") throw new InputError(refusal);
  });
  // An alias is in use already if this version of Node pads it into the address itself.
  for (const alias of aliases) await listen(alias).catch(() => undefined);
  return async () => {
    await Promise.all(servers.map((server) => once(server.close(), "close")));
  };
}

/**
 * Returns the address that is the lock, and then its aliases. On Linux, Node 20 pads an abstract socket's
 * name with zeros and Node 22 does not, so only a name of the full length is the same socket in both. The
 * short name is the one that Gyre 0.1 takes.
 */
function addressesOf(name: string): string[] {
  if (process.platform === "linux") return [`\0${name}`.padEnd(LINUX_ADDRESS_BYTES, "\0"), `\0${name}`];
  return [process.platform === "win32" ? `\\\\?\\pipe\\${name}` : join(tmpdir(), name)];
}

async function isListening(address: string): Promise<boolean> {
  const probe = connect(address);
  return once(probe, "connect")
    .then(
      () => true,
      () => false,
    )
    .finally(() => probe.destroy());
}
