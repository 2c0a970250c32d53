/** Writing and locking, where other programs use the same files. */
import { once } from "node:events";
import { mkdtempSync, promises, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { createServer, Server } from "node:net";
import { join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { writeAtomically } from "../../src/io/files.node.ts";
import { lockFolder } from "../../src/io/folder-lock.node.ts";
import { useFolder } from "../support/processes.ts";

const folder = useFolder();
const emptyFolder = () => mkdtempSync(join(folder.path, "case-"));
afterEach(() => {
  vi.restoreAllMocks();
  syncBuiltinESMExports();
});

describe("a file that replaces another", () => {
  function refuseRenames(code, times) {
    const { rename } = promises;
    let left = times;
    const spy = vi
      .spyOn(promises, "rename")
      .mockImplementation((...paths) =>
        left-- > 0 ? Promise.reject(Object.assign(new Error(code), { code })) : rename(...paths),
      );
    syncBuiltinESMExports();
    return spy;
  }

  test.each(["EPERM", "EBUSY", "EACCES"])("is renamed again after %s", async (code) => {
    const path = join(emptyFolder(), "scores");
    refuseRenames(code, 3);
    await writeAtomically(path, Buffer.from("new"));
    expect(readFileSync(path, "utf8")).toBe("new");
  });

  test.each([
    ["EBUSY", /another program is using the file/, true],
    ["ENOSPC", /the disk is full/, false],
  ])("leaves the old one alone if %s lasts", async (code, message, isRetried) => {
    const own = emptyFolder();
    writeFileSync(join(own, "scores"), "old");
    const spy = refuseRenames(code, Number.POSITIVE_INFINITY);
    await expect(writeAtomically(join(own, "scores"), Buffer.from("new"))).rejects.toThrow(message);
    expect([readdirSync(own), readFileSync(join(own, "scores"), "utf8"), spy.mock.calls.length > 1]).toEqual([
      ["scores"],
      "old",
      isRetried,
    ]);
  });
});

test("a folder's lock keeps out a second holder under each of its names, none of which Node could pad apart", async () => {
  const own = emptyFolder();
  const listen = vi.spyOn(Server.prototype, "listen");
  const unlock = await lockFolder(own, "It is taken.");
  const addresses = listen.mock.calls.map(([address]) => String(address));
  // Versions of Node differ only in how they fill the rest of the 108 bytes of an abstract socket's name.
  expect(addresses[0].length === 108 || !addresses[0].startsWith("\0")).toBe(true);
  await expect(lockFolder(own, "It is taken.")).rejects.toThrow("It is taken.");
  await unlock();
  for (const address of addresses) {
    const holder = createServer((socket) => socket.destroy());
    await once(holder.listen(address), "listening");
    await expect(lockFolder(own, "It is taken.")).rejects.toThrow("It is taken.");
    await once(holder.close(), "close");
  }
  await (await lockFolder(own, "It is taken."))();
});
