/** Keeps jobs on disk. Each has a folder with its request as received, its state and its output. */
import { mkdir, open, readdir, readFile, rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import { reasonFor, writeAtomically } from "../io/files.node.ts";
import { lockFolder } from "../io/folder-lock.node.ts";
import { InputError } from "../support/errors.ts";
import { JOB, type Job } from "./schemas.ts";

export const [REQUEST, OUTPUT] = ["request.json", "output"];

/** A job exists once this file does. */
const STATE = "job.json";
const VERSION = 1;

export const ID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

const LARGEST_WRITE = 2 ** 19;

export class JobStore {
  readonly root: string;

  constructor(root: string) {
    this.root = resolve(root);
  }

  folderOf(id: string): string {
    return join(this.root, id);
  }

  /** Locks the folder of jobs against other services, and returns the function that unlocks it. */
  async lock(): Promise<() => Promise<void>> {
    await mkdir(this.root, { recursive: true }).catch((error) => {
      throw new InputError(`--jobs ${this.root} cannot be used: ${reasonFor(error)}. Give a folder.`);
    });
    return lockFolder(
      this.root,
      `Another service keeps its jobs in ${this.root}. Give this one its own folder with --jobs.`,
    );
  }

  /** Loads the jobs, oldest first. It removes any folder left by a crash before its request was accepted. */
  async load(onWarning: (message: string) => void): Promise<Job[]> {
    const names = await readdir(this.root);
    const jobs: Job[] = [];
    for (const id of names.filter((name) => ID.test(name))) {
      const present = await readdir(this.folderOf(id)).catch(() => undefined);
      if (present?.every((name) => name === REQUEST || name.startsWith(`.${STATE}`))) {
        await this.remove(id);
        continue;
      }
      const stored = await readFile(join(this.folderOf(id), STATE), "utf8")
        .then(JSON.parse)
        .catch(() => undefined);
      const { data } = JOB.safeParse(stored);
      if (data && stored.version <= VERSION) jobs.push({ ...data, id });
      else onWarning(`${this.folderOf(id)} is damaged or from a later Gyre, and is left alone.`);
    }
    return jobs.sort((left, right) => left.submitted.localeCompare(right.submitted));
  }

  /** Streams a request's body straight to disk, so that many requests at once take little memory. */
  async receive(id: string, body: AsyncIterable<Uint8Array>): Promise<void> {
    await mkdir(this.folderOf(id));
    await receiveFile(join(this.folderOf(id), REQUEST), body, true);
  }

  save(job: Job): Promise<void> {
    return writeAtomically(
      join(this.folderOf(job.id), STATE),
      Buffer.from(JSON.stringify({ format: "gyre-job", version: VERSION, ...job })),
    );
  }

  /** Lists a job's output files, leaving out temporary files and the checkpoint. */
  async filesOf(id: string): Promise<string[]> {
    const names = await readdir(join(this.folderOf(id), OUTPUT)).catch(() => []);
    return names.filter((name) => !name.startsWith(".") && !name.endsWith(".gyre"));
  }

  /** The output is removed before the job's state, so that after a crash the job can be deleted again. */
  async remove(id: string): Promise<void> {
    for (const path of [join(this.folderOf(id), OUTPUT), this.folderOf(id)])
      await rm(path, { recursive: true, force: true, maxRetries: 5 });
  }
}

/** `isDurable` says whether the file must outlast a power cut. */
export async function receiveFile(
  path: string,
  body: AsyncIterable<Uint8Array>,
  isDurable: boolean,
): Promise<void> {
  const file = await open(path, "wx");
  try {
    // A socket gives small pieces, and each write is a trip to another thread.
    let [pieces, bytes]: [Uint8Array[], number] = [[], 0];
    for await (const chunk of body) {
      bytes += chunk.length;
      if (pieces.push(chunk) < 1000 && bytes < LARGEST_WRITE) continue;
      await file.writeFile(Buffer.concat(pieces));
      [pieces, bytes] = [[], 0];
    }
    await file.writeFile(Buffer.concat(pieces));
    if (isDurable) await file.sync();
  } finally {
    await file.close();
  }
}

/** Writes one of a job's files. An object is written as JSON. */
export async function writeOutput(folder: string, name: string, content: Uint8Array | object): Promise<void> {
  await mkdir(join(folder, OUTPUT), { recursive: true });
  await writeAtomically(
    join(folder, OUTPUT, name),
    content instanceof Uint8Array ? content : Buffer.from(JSON.stringify(content)),
  );
}
