// Lets one process at a time change a clone, even from several machines that share its folder.
// It uses no library, because it also guards the installing of the libraries.
import { mkdirSync, rmSync, statSync, utimesSync } from "node:fs";
import { constants } from "node:os";
import { join } from "node:path";
import { setTimeout as pause } from "node:timers/promises";

/** It lies beside dist, since a file can be renamed only within one file system. */
export const WORK_FOLDER = ".setup";

/** Making a folder either succeeds or fails as a whole, on network file systems too. */
const LOCK = join(WORK_FOLDER, "lock");

/** The holder touches the lock at each beat. A lock that has long been silent belongs to a process that was killed. */
const MILLISECONDS = { poll: 100, beat: 1000, silence: 90_000 };

export async function withLock(work) {
  await acquire();
  const beating = setInterval(touch, MILLISECONDS.beat);
  // Node runs no "exit" listener when a signal ends it, unless the signal is handled.
  for (const name of ["SIGINT", "SIGTERM"])
    process.once(name, () => process.exit(128 + constants.signals[name]));
  process.once("exit", release);
  try {
    await work();
  } finally {
    clearInterval(beating);
    process.off("exit", release);
    release();
  }
}

async function acquire() {
  mkdirSync(WORK_FOLDER, { recursive: true });
  for (let attempt = 0; !tryToTake(); attempt++) {
    if (attempt === 0) console.error(`Waiting for another process to ready this clone (it holds ${LOCK})...`);
    const touched = statSync(LOCK, { throwIfNoEntry: false })?.mtimeMs;
    if (Date.now() - touched > MILLISECONDS.silence) release();
    else await pause(MILLISECONDS.poll);
  }
}

function tryToTake() {
  try {
    mkdirSync(LOCK);
    return true;
  } catch (error) {
    if (error.code === "EEXIST") return false;
    throw error;
  }
}

function touch() {
  try {
    utimesSync(LOCK, new Date(), new Date());
  } catch {
    // The work can go on without its lock, since two builds at once waste time but spoil no file.
  }
}

function release() {
  rmSync(LOCK, { recursive: true, force: true });
}
