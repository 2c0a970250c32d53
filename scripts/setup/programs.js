import { spawn } from "node:child_process";
import { once } from "node:events";

/** The program's output goes to stderr, since `npm pack` and `npm start -- --json` keep stdout for their results. */
export async function succeeds(command, args, options = {}) {
  const program = spawn(command, args, { ...options, stdio: ["ignore", 2, 2] });
  // It must not go on writing once this process has been interrupted and has given up the lock.
  process.once("exit", () => program.kill());
  const [status] = await once(program, "exit");
  return status === 0;
}
