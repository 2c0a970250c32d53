#!/usr/bin/env node
// An old Node must get as far as the check of its version. This file therefore keeps to the syntax of Node
// 12, which has no top-level await, and loads the rest only afterwards.
import "#check-node";

/** Reports a command that waits for something that can never happen. Node would otherwise exit with 0. */
function reportStall(): void {
  process.stderr.write("error: The command stopped before it had finished. Gyre did not expect this.\n");
  process.exitCode = 1;
}

process.once("beforeExit", reportStall);
void import("./program.ts").then(() => process.off("beforeExit", reportStall));
