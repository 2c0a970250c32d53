/**
 * A live run on disk: its request, the run as it was last saved, and each change since then as the body that made
 * it. Replaying those gives the run back exactly, so neither a restart nor a crash of its process loses a step.
 */
import { readdir, readFile, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { writeAtomically } from "../io/files.node.ts";

export type Change = "step" | "estimate" | "members";

/**
 * A saved run and a change are both named by the number of changes up to and including them. A saved run's name
 * also gives its last cycle, so that a listing need not open it.
 */
const NAME = /^(\d+)\.(?:cycle(-?\d+)\.)?(gyre|step|estimate|members)$/;

export class LiveFolder {
  /** The changes that have been kept since the last save. */
  unsaved = 0;
  private count = 0;

  constructor(readonly path: string) {}

  /** Returns the last saved run, if there is one, and the files of the later changes in their order. */
  async open(): Promise<{ saved?: Uint8Array; changes: { change: Change; file: string }[] }> {
    const entries = await this.entries();
    const last = entries.findLast(({ kind }) => kind === "gyre");
    [this.count, this.unsaved] = [last?.number ?? 0, 0];
    const later = entries.filter(({ number, kind }) => kind !== "gyre" && number > this.count);
    return {
      saved: last && (await readFile(last.file)),
      changes: later.map(({ kind, file }) => ({ change: kind as Change, file })),
    };
  }

  /** Returns the last cycle that the folder holds. */
  async cycle(): Promise<number> {
    const entries = await this.entries();
    const { number = 0, cycle = -1 } = entries.findLast(({ kind }) => kind === "gyre") ?? {};
    return cycle + entries.filter((own) => own.kind === "step" && own.number > number).length;
  }

  /** Keeps the file of a change that the run has taken. */
  async keep(change: Change, file: string): Promise<void> {
    const own = join(this.path, `${this.count + 1}.${change}`);
    if (file !== own) await rename(file, own);
    this.count++;
    this.unsaved++;
  }

  /** Stores the run as it is now, and removes everything that this replaces. */
  async save(bytes: Uint8Array, cycle: number): Promise<void> {
    const own = join(this.path, `${this.count}.cycle${cycle}.gyre`);
    await writeAtomically(own, bytes);
    for (const { file } of await this.entries()) if (file !== own) await rm(file, { force: true });
    this.unsaved = 0;
  }

  private async entries(): Promise<{ number: number; cycle: number; kind: string; file: string }[]> {
    const matches = (await readdir(this.path))
      .map((name) => NAME.exec(name))
      .filter((match) => match !== null);
    return matches
      .map(([name, number, cycle, kind]) => ({
        number: Number(number),
        cycle: Number(cycle),
        kind,
        file: join(this.path, name),
      }))
      .sort((left, right) => left.number - right.number);
  }
}
