// Does whatever a clone still lacks, in one process at a time.
import { fileURLToPath } from "node:url";
import { installDependencies, isInstalled } from "./dependencies.js";
import { build, isBuilt } from "./dist.js";
import { withLock } from "./lock.js";

export async function makeReady({ install }) {
  process.chdir(fileURLToPath(new URL("../..", import.meta.url)));
  const mustInstall = () => install && !isInstalled();
  // A clone that is ready is only read, so it may be shared or read-only.
  if (!mustInstall() && isBuilt()) return;
  try {
    await withLock(async () => {
      // The process that held the lock before may have done the work.
      if (mustInstall()) await installDependencies();
      if (!isBuilt()) await build();
    });
  } catch (error) {
    const remedy = error.syscall ? `. Check that ${process.cwd()} can be written to, and has room.` : "";
    console.error(`error: ${error.message}${remedy}`);
    process.exitCode = 1;
  }
}
