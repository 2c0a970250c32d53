/** What the commands print on the two output streams. */

import type { Device } from "../backend/backend.ts";
import { withFlags } from "./spelling.ts";

export function warn(message: string): void {
  process.stderr.write(`warning: ${withFlags(message)}\n`);
}

/** Returns the flag for an option's key, for use in messages: maxBody gives --max-body. */
export function flagOf(key: string): string {
  return `--${key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

export function describeDevice({
  precision,
  adapter: { name, kind, threads },
}: Pick<Device, "precision" | "adapter">): string {
  if (kind === "cpu")
    return `The cpu back end in ${precision} on ${name}, ${threads} thread${threads === 1 ? "" : "s"}`;
  return `WebGPU on ${name}, ${kind === "software" ? "a software adapter (no GPU)" : "a hardware GPU"}`;
}

/** Seconds since the process began. */
export function elapsedSeconds(): number {
  return performance.now() / 1000;
}

export function printResult(flags: { readonly json?: boolean }, data: object, text: () => string): void {
  process.stdout.write(`${flags.json ? JSON.stringify(data) : text()}\n`);
}
